//! The CSV of `firebase auth:export`, which has no header: each value is known by its position.

use serde_json::Value;

use super::csv::split;
use super::lines::Lines;
use super::scan::{Item, Scan, Stop, is_comment};
use crate::management::import::user_file::problem::{Place, Problem};
use crate::management::import::user_file::record::Record;
use crate::management::import::user_file::text::trim;

const EMAIL_VERIFIED: usize = 2;
const CREATED_AT: usize = 23;
const DISABLED: usize = 26;
/// The position of the last value. It is JSON, whose quotes and commas the exporter does not always escape.
const CUSTOM_ATTRIBUTES: usize = 27;

/// The positions that are read, each with the name that it has in Firebase's JSON. Most of the others hold the user's
/// profiles at Google, Facebook, X and GitHub.
const NAMES: [(usize, &str); 8] = [
    (0, "localId"),
    (1, "email"),
    (EMAIL_VERIFIED, "emailVerified"),
    (3, "passwordHash"),
    (4, "salt"),
    (5, "displayName"),
    (DISABLED, "disabled"),
    (CUSTOM_ATTRIBUTES, "customAttributes"),
];

/// Whether a file with this first line is Firebase's CSV.
pub(super) fn recognize(first_line: &str) -> bool {
    cells_of(first_line).is_some()
}

/// Splits a line into cells. `None` unless the values that have a fixed shape are in their places, since a comma in a
/// name would shift them.
fn cells_of(line: &str) -> Option<Vec<String>> {
    let cells = split(line.into(), ',', CUSTOM_ATTRIBUTES, || None).ok()?;
    let is_flag = |index: usize| cells.get(index).is_none_or(|cell| matches!(cell.as_str(), "" | "true" | "false"));
    let created_at = cells.get(CREATED_AT)?;
    let is_time = !created_at.is_empty() && created_at.bytes().all(|byte| byte.is_ascii_digit());
    let is_in_place = is_time && is_flag(EMAIL_VERIFIED) && is_flag(DISABLED) && cells.len() > CREATED_AT + 1;
    if is_in_place { Some(cells) } else { None }
}

pub(super) fn scan(mut lines: Lines, scan: &mut Scan) -> Result<(), Stop> {
    let mut first_width = None;
    scan.header_line = Some(lines.number + 1);
    while let Some(line) = lines.next()? {
        if trim(&line).is_empty() || is_comment(&line) {
            continue;
        }
        let place = Place::line(lines.number);
        let Some(mut cells) = cells_of(&line) else {
            let message = "This line does not have the values of a Firebase export in their places. \
                           A comma, a quote or a line break in a name does that. Export as JSON instead.";
            scan.emit(Item::Problem(Problem::at(place, message)))?;
            continue;
        };
        let mut record = Record::new(place);
        record.is_short = cells.len() < *first_width.get_or_insert(cells.len());
        if let Some(attributes) = cells.get_mut(CUSTOM_ATTRIBUTES) {
            *attributes = unquoted_json(attributes);
        }
        // Older exports end before `disabled`, with a comma.
        if cells.len() == DISABLED + 1 && cells[DISABLED].is_empty() {
            cells.pop();
        }
        for (index, name) in NAMES {
            if let Some(cell) = cells.get_mut(index) {
                record.add(scan.names.get(name, place)?, Value::String(std::mem::take(cell)), scan.names)?;
            }
        }
        scan.emit(Item::Record(record))?;
    }
    Ok(())
}

fn unquoted_json(rest_of_line: &str) -> String {
    let text = trim(rest_of_line).trim_end_matches(',').trim_matches('"');
    if text.starts_with("{\"\"") { text.replace("\"\"", "\"") } else { text.into() }
}
