//! The options of an import, as fields of a form or a query. The console and the API share them.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::management::import::{Choice, Settings};
use crate::platform::error::Result;
use crate::platform::values::validation::{Field, optional};

pub const ENCODING: &str = "encoding";
pub const MAP: &str = "map";
pub const IGNORE: &str = "ignore";
pub const FIREBASE_CONFIG: &str = "firebase_hash_config";
/// Ends a value of [`MAP`] that leaves its column out, so that one list in the console can offer both.
pub const MAPPED_TO_NOTHING: &str = "=(ignore)";

/// How to read a file.
#[derive(Default, Deserialize, JsonSchema)]
pub struct ImportChoices {
    /// The file's text encoding, such as `windows-1250`. Detected if left out.
    pub encoding: Option<String>,
    /// What a column means, as `THEIRS=ours`: its name in the file, then Tenantry's name for it.
    pub map: Vec<String>,
    /// A column to leave out.
    pub ignore: Vec<String>,
    /// Firebase's password hash parameters. They are secret, so only a form may carry them, never a query.
    #[schemars(skip)]
    pub firebase_hash_config: Option<String>,
}

impl ImportChoices {
    pub fn settings(&self, firebase_config: Option<&str>) -> Result<Settings> {
        let mut choices = Vec::new();
        for value in self.map.iter().filter(|value| !value.is_empty()) {
            choices.push(match value.strip_suffix(MAPPED_TO_NOTHING) {
                Some(theirs) => Choice::ignore(theirs),
                None => Choice::map(value).field(MAP)?,
            });
        }
        choices.extend(self.ignore.iter().map(|theirs| Choice::ignore(theirs)));
        Ok(Settings {
            encoding: optional(self.encoding.as_deref(), str::parse).field(ENCODING)?,
            choices,
            firebase: optional(firebase_config, str::parse).field(FIREBASE_CONFIG)?,
        })
    }
}
