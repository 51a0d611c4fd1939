//! What can be wrong with a file, and where.

use std::{fmt, io};

use schemars::JsonSchema;
use serde::Serialize;

use super::columns::Column;

/// Where in a file something is. Both numbers count from 1.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, JsonSchema)]
pub struct Place {
    /// As in an editor; in a workbook, the row.
    pub line: u64,
    /// Which entry of a JSON document, where one line may hold them all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<u64>,
}

impl Place {
    pub fn line(line: u64) -> Self {
        Self { line, entry: None }
    }

    /// "entry 4" in a JSON document, and "line 4" in any other file.
    pub fn short_name(self) -> String {
        match self.entry {
            Some(entry) => format!("entry {entry}"),
            None => format!("line {}", self.line),
        }
    }

    /// "on line 4" or "in entry 4".
    pub fn in_a_sentence(self) -> String {
        let preposition = if self.entry.is_some() { "in" } else { "on" };
        format!("{preposition} {}", self.short_name())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.entry {
            Some(entry) => write!(f, "line {} (entry {entry})", self.line),
            None => write!(f, "line {}", self.line),
        }
    }
}

/// Something wrong with a file.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[schemars(rename = "ImportProblem")]
pub struct Problem {
    #[serde(flatten)]
    pub place: Place,
    /// Null if it concerns the whole line.
    pub column: Option<&'static str>,
    pub message: String,
}

impl Problem {
    pub fn at(place: Place, message: impl Into<String>) -> Self {
        Self { place, column: None, message: message.into() }
    }

    pub fn on_line(line: u64, message: impl Into<String>) -> Self {
        Self::at(Place::line(line), message)
    }

    pub fn in_cell(place: Place, column: Column, message: impl Into<String>) -> Self {
        Self { place, column: Some(column.name()), message: message.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.column {
            Some(column) => write!(f, "{}, column {column}: {}", self.place, self.message),
            None => write!(f, "{}: {}", self.place, self.message),
        }
    }
}

pub(super) const MAX_LINE_BYTES: usize = 1024 * 1024;

pub(super) fn unreadable(line: u64, error: &io::Error) -> Problem {
    Problem::on_line(line, format!("The file cannot be read: {error}."))
}
