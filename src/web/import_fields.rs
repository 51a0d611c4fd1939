//! The options of an import, as fields of a form or a query. The console and the API share them.

use super::input::Input;
use crate::management::import::{Choice, Settings};
use crate::platform::error::Result;
use crate::platform::values::validation::{Field, optional};

pub const ENCODING: &str = "encoding";
pub const MAP: &str = "map";
pub const IGNORE: &str = "ignore";
pub const FIREBASE_CONFIG: &str = "firebase_hash_config";
/// Ends a value of [`MAP`] that leaves its column out, so that one list in the console can offer both.
pub const MAPPED_TO_NOTHING: &str = "=(ignore)";

pub fn settings(fields: &Input, firebase_config: Option<&str>) -> Result<Settings> {
    let mut choices = Vec::new();
    for value in fields.values(MAP).filter(|value| !value.is_empty()) {
        choices.push(match value.strip_suffix(MAPPED_TO_NOTHING) {
            Some(theirs) => Choice::ignore(theirs),
            None => Choice::map(value).field(MAP)?,
        });
    }
    choices.extend(fields.values(IGNORE).map(Choice::ignore));
    Ok(Settings {
        encoding: optional(fields.get(ENCODING), str::parse).field(ENCODING)?,
        choices,
        firebase: optional(firebase_config, str::parse).field(FIREBASE_CONFIG)?,
    })
}
