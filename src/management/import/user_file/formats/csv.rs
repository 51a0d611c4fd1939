//! CSV: finds the header and the separator, and splits rows into cells.
//!
//! The `csv` crate's reader accepts any quoting, so one stray quote would silently merge two people into one.

use super::header::{self, HEADER_WITHIN, Header};
use super::lines::Lines;
use super::scan::{Item, Scan, Stop, is_comment};
use crate::management::import::user_file::ban_words;
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::escape::cell_value;
use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Place, Problem};
use crate::management::import::user_file::text::{key_of, trim};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

pub(super) fn scan(mut lines: Lines, scan: &mut Scan) -> Result<(), Stop> {
    let Some((separator, header)) = find_header(&mut lines, scan)? else { return Ok(()) };
    while let Some(line) = lines.next()? {
        let place = Place::line(lines.number);
        if is_comment(&line) || is_decoration(&line) {
            if ban_words::in_sentence(&line).is_some() {
                scan.emit(Item::Problem(Problem::at(place, ban_words::TITLE_FOUND)))?;
            }
            continue;
        }
        let mut failure = None;
        let next_line = || match lines.next() {
            Ok(line) => line,
            Err(problem) => {
                failure = Some(problem);
                None
            }
        };
        let cells = split(line, separator, usize::MAX, next_line);
        let item = match (cells, failure) {
            (_, Some(problem)) => return Err(problem.into()),
            (Err((index, message)), None) => Item::Problem(Problem {
                column: header.column_at(index).map(Column::name),
                ..Problem::at(place, message)
            }),
            (Ok(cells), None) => match item_of_row(place, &cells, separator, &header, scan)? {
                Some(item) => item,
                None => continue,
            },
        };
        scan.emit(item)?;
    }
    Ok(())
}

/// The record or the problem that the cells of one row make. `None` for an empty row or a repeat of the header.
fn item_of_row(
    place: Place,
    cells: &[String],
    separator: char,
    header: &Header,
    scan: &mut Scan,
) -> Result<Option<Item>, Problem> {
    if cells.iter().skip(header.width()).any(|cell| !cell.is_empty()) {
        let message = format!(
            "This row has {} cells and the header has {}. \
             Put double quotes around a value that contains {separator:?}.",
            cells.len(),
            header.width()
        );
        return Ok(Some(Item::Problem(Problem::at(place, message))));
    }
    if cells.iter().enumerate().any(|(index, cell)| has_swallowed_rows(cell, index, separator, header)) {
        let message = "A double quote in this row is closed in a later one, which would join several people into one. \
                       Remove the quote, or export with values in quotes.";
        return Ok(Some(Item::Problem(Problem::at(place, message))));
    }
    let filled = cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty());
    let filled = filled.map(|(index, cell)| (index, cell_value(cell).into_owned())).collect();
    let Some(mut record) = header.record(place, filled, scan.names)? else { return Ok(None) };
    record.is_short = cells.len() < header.width();
    Ok(Some(Item::Record(record)))
}

/// What `psql` and `sqlcmd` print around a table: a rule under the header, and `(3 rows)` at the end.
fn is_decoration(line: &str) -> bool {
    let line = line.trim();
    let is_rule = line.starts_with("--") && line.chars().all(|c| "-+ ".contains(c) || SEPARATORS.contains(&c));
    let count = line.strip_prefix('(').and_then(|rest| rest.split_once(" row"));
    is_rule
        || count.is_some_and(|(number, end)| {
            number.parse::<u64>().is_ok() && ["s)", ")", "s affected)", " affected)"].contains(&end)
        })
}

/// Whether a cell holds what were meant to be several rows.
///
/// Some tools never quote. A value that begins with a quote then runs on to a value in a later row that ends with a
/// quote. Such a cell ends in the column that it began in, and has an address where the rows that it swallowed have
/// theirs.
fn has_swallowed_rows(cell: &str, index: usize, separator: char, header: &Header) -> bool {
    let Some((_, last_line)) = cell.rsplit_once('\n') else { return false };
    let rows = separator.to_string().repeat(index) + cell;
    let is_address = |(column, text): (usize, &str)| header.is_for_email(column) && text.contains('@');
    last_line.matches(separator).count() == index
        && rows.lines().any(|row| row.split(separator).enumerate().any(is_address))
}

/// Finds the separator and the header. If no line names a column of addresses, this gives `scan` the likeliest header,
/// so that a column can be mapped, and returns `None`.
fn find_header(lines: &mut Lines, scan: &mut Scan) -> Result<Option<(char, Header)>, Problem> {
    let first = lines.number + 1;
    let mut guess = header::HeaderGuess::default();
    while let Some(mut line) = lines.next()? {
        let number = lines.number;
        // A spreadsheet's header may have line breaks in its cells.
        while lines.number < first + HEADER_WITHIN && ends_inside_quotes(&line) {
            let Some(next) = lines.next()? else { break };
            line = format!("{line} {next}");
        }
        if lines.number >= first + HEADER_WITHIN {
            break;
        }
        // Try each separator. `max_by_key` takes the last of equally good readings, so the order is reversed to give a
        // file of one column the comma.
        let readings = SEPARATORS.into_iter().rev().filter_map(|separator| {
            let cells = split(line.clone(), separator, header::MAX_COLUMNS, || None).ok()?;
            let has_email = cells.iter().any(|cell| scan.names.is_for_email(cell));
            let known = cells.iter().filter(|cell| Column::from_spelling(&key_of(cell)).is_some()).count();
            Some(((has_email, known, cells.len()), separator, cells))
        });
        match readings.max_by_key(|(merit, _, _)| *merit) {
            Some(((true, _, _), separator, cells)) => {
                let cells = cells.iter().map(|cell| cell_value(cell).into_owned()).collect();
                return Ok(Some((separator, Header::new(cells, number, first, scan)?)));
            }
            Some((_, _, cells)) => {
                header::check_title(number, &cells)?;
                guess.consider(number, cells);
            }
            None => {}
        }
    }
    guess.use_as_header(first, scan).map(|()| None)
}

fn ends_inside_quotes(line: &str) -> bool {
    let opens_a_cell =
        line.starts_with('"') || SEPARATORS.iter().any(|separator| line.contains(&format!("{separator}\"")));
    opens_a_cell && line.matches('"').count() % 2 == 1 && line.len() < MAX_LINE_BYTES
}

/// Splits a row into trimmed cells. While a quote is open, `more` is called for the next line. An error has the index
/// of its cell.
///
/// After `most` cells, the rest of the line comes as one more, untouched.
pub(super) fn split(
    mut text: String,
    separator: char,
    most: usize,
    mut more: impl FnMut() -> Option<String>,
) -> Result<Vec<String>, (usize, &'static str)> {
    let mut cells = Vec::new();
    let mut at = 0;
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
        if cells.len() == most {
            cells.push(text[at..].into());
            return Ok(cells);
        }
    }
}

/// The position of the quote that ends a value, searching from `at` and appending lines from `more` as needed.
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
