//! Reads files of users, CSV or JSON Lines, as people really save them, and writes CSV that reads back the same.

mod columns;
mod encoding;
mod escape;
mod json_lines;
mod lines;
mod table;
#[cfg(test)]
mod tests;

use std::io::{Read, Seek};

use serde::Serialize;

pub use self::columns::Column;
pub use self::encoding::Encoding;
pub use self::escape::spreadsheet_safe;
use self::json_lines::JsonLines;
use self::lines::Lines;
use self::table::Table;

/// Stands for "no role at all", since an empty cell means the default role.
pub const NO_ROLES: &str = "(none)";
/// Far above any real value. It bounds the memory that a batch of rows and their messages take.
const MAX_VALUE_BYTES: usize = 2048;

/// Something wrong with a file. Lines count from 1, as in an editor.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Problem {
    pub line: u64,
    /// `None` if it concerns the whole line.
    pub column: Option<&'static str>,
    pub message: String,
}

impl Problem {
    pub fn on_line(line: u64, message: impl Into<String>) -> Self {
        Self { line, column: None, message: message.into() }
    }

    pub fn in_cell(line: u64, column: Column, message: impl Into<String>) -> Self {
        Self { line, column: Some(column.name()), message: message.into() }
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.column {
            Some(column) => write!(f, "line {}, column {column}: {}", self.line, self.message),
            None => write!(f, "line {}: {}", self.line, self.message),
        }
    }
}

/// One person's values, trimmed but not yet judged.
#[derive(Debug, PartialEq)]
pub struct Row {
    pub line: u64,
    values: Vec<(Column, String)>,
}

impl Row {
    fn new(line: u64) -> Self {
        Self { line, values: Vec::new() }
    }

    fn set(&mut self, column: Column, value: &str) -> Result<(), Problem> {
        let value = trim(value);
        if value.len() > MAX_VALUE_BYTES {
            return Err(Problem::in_cell(self.line, column, "A value can have at most 2,048 bytes."));
        } else if value.contains(char::REPLACEMENT_CHARACTER) {
            let message = "A character here is damaged, or not in the file's encoding. Save the file again as UTF-8.";
            return Err(Problem::in_cell(self.line, column, message));
        } else if !value.is_empty() {
            self.values.push((column, value.into()));
        }
        Ok(())
    }

    /// `None` for a value that is missing or empty.
    pub fn get(&self, column: Column) -> Option<&str> {
        self.values.iter().find(|(held, _)| *held == column).map(|(_, value)| value.as_str())
    }
}

/// Also drops the invisible characters that pasting, or joining two files, leaves behind.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || ['\u{feff}', '\u{200b}', '\u{200e}', '\u{200f}'].contains(&c))
}

/// A comment, or the fence around text copied from a chat. A line with an address in it may be a person.
fn is_comment(line: &str) -> bool {
    ["# ", "//", "```"].iter().any(|mark| line.starts_with(mark)) && !line.contains('@')
}

/// What the person who imports a file should know about how it was read.
#[derive(Default)]
pub struct Remarks {
    pub unused_columns: Vec<String>,
    pub notes: Vec<String>,
}

impl Remarks {
    /// Bounded, because every line of JSON can bring new keys.
    fn unused(&mut self, column: &str) {
        let column: String = column.chars().filter(|c| !c.is_control()).take(100).collect();
        if self.unused_columns.len() < 200 && !self.unused_columns.contains(&column) {
            self.unused_columns.push(column);
        }
    }
}

enum Format {
    Table(Table),
    JsonLines(JsonLines),
}

/// Yields a file's rows in constant memory. It goes on after a problem, so that all can be reported at once.
pub struct Reader<'a> {
    lines: Lines<'a>,
    format: Format,
    pub remarks: Remarks,
}

impl<'a> Reader<'a> {
    /// Works out the encoding, unless it is given, and the format. `progress` hears how many bytes have been read.
    pub fn open(
        mut file: impl Read + Seek + 'a,
        encoding: Option<Encoding>,
        progress: impl Fn(u64) + 'a,
    ) -> Result<Self, Problem> {
        let mut remarks = Remarks::default();
        let encoding = encoding::detect(&mut file, encoding, &mut remarks)?;
        let mut lines = Lines::new(file, encoding, progress);
        let first = loop {
            match lines.next()? {
                Some(line) if trim(&line).is_empty() => {}
                // Some tools write the header as a comment.
                Some(line) if is_comment(&line) && !line.to_lowercase().contains("mail") => {}
                Some(line) => break line,
                None => return Err(Problem::on_line(1, "The file is empty.")),
            }
        };
        let is_json = json_lines::begins(&first).map_err(|message| Problem::on_line(lines.number, message))?;
        lines.put_back(first);
        let format = match is_json {
            true => Format::JsonLines(JsonLines::default()),
            false => Format::Table(Table::find_header(&mut lines, &mut remarks)?),
        };
        Ok(Self { lines, format, remarks })
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Row, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        match &mut self.format {
            Format::Table(table) => table.next_row(&mut self.lines, &mut self.remarks),
            Format::JsonLines(objects) => objects.next_row(&mut self.lines, &mut self.remarks),
        }
        .transpose()
    }
}
