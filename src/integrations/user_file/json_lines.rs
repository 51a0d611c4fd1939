//! JSON Lines: one object to a line, with the keys that a CSV file has as headers.

use serde_json::{Map, Value};

use super::columns::{self, Column};
use super::lines::Lines;
use super::{Problem, Remarks, Row, is_comment, trim};

/// Whether a file with this first line is JSON Lines. Other shapes of JSON are refused.
pub(super) fn begins(first_line: &str) -> Result<bool, &'static str> {
    let line = trim(first_line);
    match line.strip_prefix('[').map(str::trim_start) {
        Some(rest) if rest.is_empty() || rest.starts_with(['{', ']']) => {
            Err("This is a JSON array. Write one object to a line instead, as `jq -c '.[]'` does.")
        }
        _ if line == "{" => Err("This JSON spreads an object over lines. Write one to a line, as `jq -c .` does."),
        _ => Ok(line.starts_with('{')),
    }
}

/// Remembers the last line's keys, which the next one nearly always repeats.
#[derive(Default)]
pub(super) struct JsonLines {
    keys: Vec<String>,
    columns: Vec<Option<Column>>,
}

impl JsonLines {
    pub fn next_row(&mut self, lines: &mut Lines, remarks: &mut Remarks) -> Result<Option<Row>, Problem> {
        while let Some(line) = lines.next()? {
            if !trim(&line).is_empty() && !is_comment(&line) {
                return self.row(lines.number, trim(&line), remarks).map(Some);
            }
        }
        Ok(None)
    }

    fn row(&mut self, line: u64, text: &str, remarks: &mut Remarks) -> Result<Row, Problem> {
        // The library's own message may quote a value, which may be a hash.
        let object: Map<String, Value> = serde_json::from_str(text).map_err(|error| {
            let place = error.column().max(1);
            Problem::on_line(line, format!("This line is not one valid JSON object: see position {place}."))
        })?;
        if !object.keys().eq(&self.keys) {
            let keys: Vec<_> = object.keys().cloned().collect();
            self.columns = columns::assign(&keys, remarks).map_err(|why| Problem::on_line(line, why))?;
            self.keys = keys;
        }
        let mut row = Row::new(line);
        for (column, value) in self.columns.iter().zip(object.values()) {
            let Some(column) = *column else { continue };
            let text = match value {
                Value::Array(roles) if column == Column::Roles => {
                    roles.iter().map(Value::as_str).collect::<Option<Vec<_>>>().map(|roles| roles.join("|"))
                }
                Value::Array(_) | Value::Object(_) => None,
                Value::Null => continue,
                Value::String(text) => Some(text.clone()),
                Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
            };
            row.set(column, &text.ok_or_else(|| Problem::in_cell(line, column, "Expected text here."))?)?;
        }
        Ok(row)
    }
}
