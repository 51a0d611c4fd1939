//! Prints results and failures, for people or as JSON.

use std::io::Write;

use serde::Serialize;
use serde_json::json;

use crate::platform::error::Error;

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    pub fn result(self, value: &impl Serialize, words: &str) -> anyhow::Result<()> {
        let text = if self.json { serde_json::to_string(value)? } else { words.to_owned() };
        match writeln!(std::io::stdout(), "{text}") {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    pub fn failure(self, error: &anyhow::Error) {
        let ours = error.downcast_ref::<Error>();
        let mut message = ours.map(Error::detail).unwrap_or_default();
        // Some errors repeat their cause in their own text.
        for cause in error.chain().filter(|_| ours.is_none()).map(ToString::to_string) {
            if !message.contains(&cause) {
                message = if message.is_empty() { cause } else { format!("{message}: {cause}") };
            }
        }
        if self.json {
            let (code, errors) = (ours.map(|error| error.status_and_code().1), ours.and_then(Error::field_errors));
            eprintln!("{}", json!({ "success": false, "message": message, "code": code, "errors": errors }));
        } else {
            eprintln!("error: {message}");
        }
    }
}

/// Rows as columns that line up.
pub fn columns<const N: usize>(rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default();
    let widths: [usize; N] = std::array::from_fn(width);
    let line =
        |row: &[String; N]| row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}
