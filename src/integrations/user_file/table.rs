//! CSV: finds the header and the separator, and splits rows into cells.
//!
//! The `csv` crate's reader accepts any quoting, so one stray quote would silently merge two people into one.

use super::columns::{self, Column};
use super::escape::cell_value;
use super::lines::{Lines, MAX_LINE_BYTES};
use super::{Problem, Remarks, Row, is_comment, trim};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// How far down the header may be, below titles and comments.
const HEADER_WITHIN: u64 = 100;

pub(super) struct Table {
    separator: char,
    headers: Vec<String>,
    columns: Vec<Option<Column>>,
}

impl Table {
    pub fn find_header(lines: &mut Lines, remarks: &mut Remarks) -> Result<Self, Problem> {
        let first = lines.number;
        while let Some(line) = lines.next()?.filter(|_| lines.number < first + HEADER_WITHIN) {
            // Of equals the last wins, so a lone column gets the comma.
            let readings = SEPARATORS.into_iter().rev().filter_map(|separator| {
                let cells = split(line.clone(), separator, || None).ok()?;
                let known: Vec<_> = cells.iter().filter_map(|cell| columns::recognize(cell)).collect();
                known.iter().any(|(column, _)| *column == Column::Email).then_some((known.len(), separator, cells))
            });
            if let Some((_, separator, headers)) = readings.max_by_key(|(known, _, cells)| (*known, cells.len())) {
                if lines.number > first {
                    remarks
                        .notes
                        .push(format!("The header is on line {}; what is above it was ignored.", lines.number));
                }
                let columns = columns::assign(&headers, remarks).map_err(|why| Problem::on_line(lines.number, why))?;
                return Ok(Self { separator, headers, columns });
            }
        }
        let message = "There is no header line with an “email” column. The file must be JSON Lines, \
                       or CSV with commas, semicolons or tabs under a header such as: email,name,roles";
        Err(Problem::in_cell(first, Column::Email, message))
    }

    pub fn next_row(&self, lines: &mut Lines, remarks: &mut Remarks) -> Result<Option<Row>, Problem> {
        while let Some(line) = lines.next()? {
            let (number, mut failure) = (lines.number, None);
            if is_comment(&line) {
                continue;
            }
            let cells = split(line, self.separator, || lines.next().map_err(|problem| failure = Some(problem)).ok()?);
            let cells = cells.map_err(|(index, message)| {
                let column = self.columns.get(index).copied().flatten().map(Column::name);
                failure.unwrap_or(Problem { line: number, column, message: message.into() })
            })?;
            // Files that were joined repeat their header.
            if cells.iter().any(|cell| !cell.is_empty()) && cells != self.headers {
                return self.row(number, &cells, remarks).map(Some);
            }
        }
        Ok(None)
    }

    fn row(&self, line: u64, cells: &[String], remarks: &mut Remarks) -> Result<Row, Problem> {
        let mut row = Row::new(line);
        for (index, cell) in cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match self.columns.get(index) {
                Some(Some(column)) => row.set(*column, &cell_value(cell))?,
                Some(None) if self.headers[index].is_empty() => remarks.unused(&format!("(column {})", index + 1)),
                Some(None) => {}
                None => {
                    let (found, expected, separator) = (cells.len(), self.headers.len(), self.separator);
                    let message = format!(
                        "This row has {found} cells and the header has {expected}. \
                         Put double quotes around a value that contains {separator:?}."
                    );
                    return Err(Problem::on_line(line, message));
                }
            }
        }
        Ok(row)
    }
}

/// The trimmed cells of a row, which `more` continues while a quote is open. An error has the index of its cell.
fn split(
    mut text: String,
    separator: char,
    mut more: impl FnMut() -> Option<String>,
) -> Result<Vec<String>, (usize, &'static str)> {
    let (mut cells, mut at) = (Vec::new(), 0);
    loop {
        let start = text[at..].trim_start_matches([' ', '\u{a0}', '\u{feff}']);
        let mut quoted = None;
        if start.starts_with('"') {
            at = text.len() - start.len() + 1;
            let close = closing_quote(&mut text, at, &mut more);
            let close = close.ok_or((cells.len(), "A double quote opens a value here and is never closed."))?;
            quoted = Some(text[at..close].replace("\"\"", "\""));
            at = close + 1;
        }
        let end = text[at..].find(separator).map_or(text.len(), |length| at + length);
        match (quoted, trim(&text[at..end])) {
            (None, plain) => cells.push(plain.into()),
            (Some(quoted), "") => cells.push(trim(&quoted).into()),
            (Some(_), _) => {
                let message = "A quoted value is not closed where it should be. Inside one, write a quote as \"\".";
                return Err((cells.len(), message));
            }
        }
        if end == text.len() {
            return Ok(cells);
        }
        at = end + 1;
    }
}

fn closing_quote(text: &mut String, mut at: usize, more: &mut impl FnMut() -> Option<String>) -> Option<usize> {
    loop {
        match text[at..].find('"').map(|offset| at + offset) {
            Some(quote) if text[quote + 1..].starts_with('"') => at = quote + 2,
            Some(quote) => return Some(quote),
            None if text.len() > MAX_LINE_BYTES => return None,
            None => {
                at = text.len();
                text.push('\n');
                text.push_str(&more()?);
            }
        }
    }
}
