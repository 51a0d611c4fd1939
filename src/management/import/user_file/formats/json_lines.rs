//! JSON Lines: one object to a line, with the keys that a CSV file has as headers.

use serde_json::{Map, Value};

use super::json_document::may_list_users;
use super::lines::Lines;
use super::scan::{Item, Scan, Stop, is_comment};
use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Place, Problem};
use crate::management::import::user_file::record::Names;
use crate::management::import::user_file::text::trim;

type Object = Map<String, Value>;

/// Whether a file whose first line opens an object has one person to a line. `rest` are the lines after it.
pub(super) fn recognize(first_line: &str, rest: &mut Lines, names: &Names) -> Result<bool, Problem> {
    if let Ok(object) = serde_json::from_str::<Object>(first_line) {
        let wraps_a_list = object.iter().any(|(key, value)| value.is_array() && may_list_users(key));
        return Ok(!wraps_a_list || object.keys().any(|key| names.is_for_email(key)));
    }
    if first_line.len() > MAX_LINE_BYTES || first_line.ends_with(['{', '[', ',']) {
        return Ok(false);
    }
    // The first line may be a damaged one.
    let second_line = rest.next_or_its_beginning()?.unwrap_or_default();
    Ok(serde_json::from_str::<Object>(&second_line).is_ok())
}

pub(super) fn scan(mut lines: Lines, scan: &mut Scan) -> Result<(), Stop> {
    while let Some(line) = lines.next()? {
        if trim(&line).is_empty() || is_comment(&line) {
            continue;
        }
        let place = Place::line(lines.number);
        match serde_json::from_str(trim(&line)) {
            Ok(object) => scan.emit_object(place, object)?,
            // The message of `serde_json` is not passed on: it may quote a value, which may be a password hash.
            Err(error) => {
                let message =
                    format!("This line is not one valid JSON object: see position {}.", error.column().max(1));
                scan.emit(Item::Problem(Problem::at(place, message)))?;
            }
        }
    }
    Ok(())
}
