//! Prints results and failures, for people or as JSON.

use std::io::Write;

use serde::Serialize;
use serde_json::json;

use crate::platform::error::Error;

/// How a command prints: as JSON or as text for people.
#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as JSON, or else `words`, to standard output. A closed pipe is not an error.
    pub fn result(self, value: &impl Serialize, words: &str) -> anyhow::Result<()> {
        let text = if self.json { serde_json::to_string(value)? } else { words.to_owned() };
        match writeln!(std::io::stdout(), "{text}") {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Prints an error to standard error.
    pub fn failure(self, error: &anyhow::Error) {
        let own_error = error.downcast_ref::<Error>();
        let mut message = own_error.map(Error::detail).unwrap_or_default();
        if own_error.is_none() {
            for cause in error.chain().map(ToString::to_string) {
                // Some errors repeat their cause in their own text.
                if !message.contains(&cause) {
                    message = if message.is_empty() { cause } else { format!("{message}: {cause}") };
                }
            }
        }
        if self.json {
            let code = own_error.map(|error| error.status_and_code().1);
            let errors = own_error.and_then(Error::field_errors);
            eprintln!("{}", json!({ "success": false, "message": message, "code": code, "errors": errors }));
        } else {
            eprintln!("error: {message}");
        }
    }
}

/// Formats rows as a table whose columns line up.
pub fn columns<const N: usize>(rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default();
    let widths: [usize; N] = std::array::from_fn(width);
    let line =
        |row: &[String; N]| row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}
