//! What the person who imports a file is told about how it is read.

use schemars::JsonSchema;
use serde::Serialize;

use super::problem::Problem;

/// What the person who imports a file should know about how it is read.
#[derive(Debug, Default)]
pub struct Summary {
    pub system: Option<&'static str>,
    pub columns: Vec<ColumnUse>,
    pub notes: Vec<String>,
    /// Problems with the file as a whole. If the first pass or the plan has any, no row is read.
    pub problems: Vec<Problem>,
}

/// A column of the file.
#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "ImportColumn")]
pub struct ColumnUse {
    pub name: String,
    /// Which of our columns it fills. Null if it is not used.
    pub used_as: Option<&'static str>,
    pub has_values: bool,
    /// It looks like a state or a password hash and is not understood, so it must be mapped or ignored.
    pub unclear: bool,
}
