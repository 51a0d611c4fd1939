//! An .xlsx workbook: finds the one sheet that lists people, and reads it row by row.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, Reader, SheetType, Xlsx};

use super::header::{self, Cells, HEADER_WITHIN, Header, HeaderGuess, MAX_COLUMNS};
use super::scan::{Item, Scan, Stop};
use super::workbook_archive::{damaged, unpack};
use crate::management::import::user_file::dates::DayNumbers;
use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Place, Problem};
use crate::management::import::user_file::text::{printable, trim};

const MAX_SHEETS: usize = 50;
/// The most text that a sheet's cells may show. The file's size does not bound it: a long text is stored once, however
/// many cells show it.
const MAX_TEXT_BYTES: usize = 200_000_000;

pub struct Workbook(Xlsx<BufReader<File>>);

/// A sheet with a column of addresses, and where its header is.
struct UserTable {
    sheet: String,
    first_line: u64,
    header_line: u64,
    header: Vec<String>,
}

impl Workbook {
    pub fn open(file: impl Read + Seek) -> Result<Self, Problem> {
        let mut unpacked = unpack(file)?;
        unpacked.rewind().map_err(|_| damaged())?;
        Ok(Self(call_calamine(|| Xlsx::new(BufReader::new(unpacked)))?))
    }

    pub fn day_numbers(&self) -> DayNumbers {
        if self.0.has_1904_epoch() { DayNumbers::From1904 } else { DayNumbers::From1900 }
    }

    pub(super) fn scan(&mut self, scan: &mut Scan) -> Result<(), Stop> {
        let Some(table) = self.find_sheet(scan)? else { return Ok(()) };
        self.refuse_merged_rows(&table)?;
        let header = Header::new(table.header, table.header_line, table.first_line, scan)?;
        self.each_row(&table.sheet, |line, cells| {
            if line < table.header_line {
                header::check_title(line, &texts_by_position(cells.unwrap_or_default()))?;
            } else if line > table.header_line {
                match cells {
                    Ok(cells) => {
                        if let Some(record) = header.record(Place::line(line), cells, scan.names)? {
                            scan.emit(Item::Record(record))?;
                        }
                    }
                    Err(problem) => scan.emit(Item::Problem(problem))?,
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    /// Finds the one sheet with a column of addresses. If there is none, this gives `scan` the likeliest header, so
    /// that a column can be mapped, and returns `None`.
    fn find_sheet(&mut self, scan: &mut Scan) -> Result<Option<UserTable>, Stop> {
        let sheets = self.0.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let sheets = Vec::from_iter(sheets.map(|sheet| sheet.name.clone()));
        if sheets.len() > MAX_SHEETS {
            return Err(Problem::on_line(1, "A workbook can have at most 50 sheets.").into());
        }
        let mut guess = HeaderGuess::default();
        let mut candidates: Vec<UserTable> = Vec::new();
        for sheet in &sheets {
            let mut first = None;
            self.each_row(sheet, |line, cells| {
                let first_line = *first.get_or_insert(line);
                let header = texts_by_position(cells.unwrap_or_default());
                if line >= first_line + HEADER_WITHIN {
                    return Ok(ControlFlow::Break(()));
                } else if header.iter().any(|cell| scan.names.is_for_email(cell)) {
                    candidates.push(UserTable { sheet: sheet.clone(), first_line, header_line: line, header });
                    return Ok(ControlFlow::Break(()));
                }
                guess.consider(line, header);
                Ok(ControlFlow::Continue(()))
            })?;
        }
        match candidates.as_slice() {
            [] => guess.use_as_header(1, scan)?,
            [only] if sheets.len() > 1 => {
                scan.notes.push(format!("Only the sheet “{}” has addresses, and was read.", printable(&only.sheet)));
            }
            [_] => {}
            // One of the sheets may list the people who have left, so none is chosen.
            [first, second, ..] => {
                let [first, second] = [first, second].map(|candidate| printable(&candidate.sheet));
                let message = format!(
                    "The sheets “{first}” and “{second}” both have addresses. \
                     Save the one to import as a file of its own."
                );
                return Err(Problem::on_line(1, message).into());
            }
        }
        Ok(candidates.pop())
    }

    /// A merged cell shows its value beside several people, and stores it for the first alone.
    fn refuse_merged_rows(&mut self, table: &UserTable) -> Result<(), Problem> {
        for region in call_calamine(|| self.0.merge_cells_by_sheet_name(&table.sheet))? {
            let line = u64::from(region.start.0) + 1;
            if line > table.header_line && region.end.0 > region.start.0 {
                let message = "A cell here is merged with the one below it. Unmerge it, and give each row its value.";
                return Err(Problem::on_line(line, message));
            }
        }
        Ok(())
    }

    /// Calls `visit` with the number and the cells of each row that is not empty.
    fn each_row(
        &mut self,
        sheet: &str,
        mut visit: impl FnMut(u64, Result<Cells, Problem>) -> Result<ControlFlow<()>, Stop>,
    ) -> Result<(), Stop> {
        let workbook = &mut self.0;
        let mut reader = call_calamine(move || workbook.worksheet_cells_reader(sheet))?;
        let mut row = RowSoFar::default();
        let mut text_bytes = 0;
        while let Some(cell) = call_calamine(|| reader.next_cell_with_formula_metadata())? {
            let line = u64::from(cell.pos.0) + 1;
            if line < row.line {
                return Err(damaged().into());
            } else if line > row.line {
                let finished = std::mem::replace(&mut row, RowSoFar { line, ..RowSoFar::default() });
                if finished.hand_to(&mut visit)?.is_break() {
                    return Ok(());
                }
            }
            row.lacks_a_result |= cell.formula.is_some() && matches!(cell.value, DataRef::Empty);
            let text = text_of(cell.value);
            text_bytes += text.len();
            if text_bytes > MAX_TEXT_BYTES {
                return Err(Problem::on_line(line, "A sheet can show at most 200 MB of text.").into());
            }
            row.add(cell.pos.1 as usize, trim(&text))?;
        }
        row.hand_to(&mut visit).map(drop)
    }
}

/// The cells of one row, collected as the library yields them one by one.
#[derive(Default)]
struct RowSoFar {
    line: u64,
    cells: Cells,
    bytes: usize,
    /// Whether a cell has a formula without a stored result, as when a script wrote the workbook.
    lacks_a_result: bool,
}

impl RowSoFar {
    fn add(&mut self, column: usize, text: &str) -> Result<(), Problem> {
        if text.is_empty() {
            return Ok(());
        }
        self.bytes += text.len();
        if column >= MAX_COLUMNS {
            return Err(header::too_wide(self.line));
        } else if self.bytes > MAX_LINE_BYTES {
            return Err(Problem::on_line(self.line, "A row can have at most 1 MiB."));
        } else if self.cells.last().is_some_and(|(before, _)| *before >= column) {
            return Err(damaged());
        }
        // A sheet that was made from a database's CSV has `NULL` for a missing value.
        if text != "NULL" {
            self.cells.push((column, text.into()));
        }
        Ok(())
    }

    /// Calls `visit` with the finished row or its problem. An empty row is skipped.
    fn hand_to(
        self,
        visit: &mut impl FnMut(u64, Result<Cells, Problem>) -> Result<ControlFlow<()>, Stop>,
    ) -> Result<ControlFlow<()>, Stop> {
        if self.lacks_a_result {
            let message =
                "A formula here has no stored result. Open the workbook in a spreadsheet program and save it.";
            visit(self.line, Err(Problem::on_line(self.line, message)))
        } else if self.cells.is_empty() {
            Ok(ControlFlow::Continue(()))
        } else {
            visit(self.line, Ok(self.cells))
        }
    }
}

/// The texts of a row by position, with an empty text for each column that has no cell.
fn texts_by_position(cells: Cells) -> Vec<String> {
    let mut row = Vec::new();
    for (column, text) in cells {
        row.resize(column, String::new());
        row.push(text);
    }
    row
}

/// A cell's value as text. A date comes out as the number of its day, since the styles that mark it as a date are not
/// read.
fn text_of(value: DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
        DataRef::SharedString(text) => text.into(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::DateTime(date) => date.as_f64().to_string(),
        DataRef::Error(error) => error.to_string(),
    }
}

/// Makes a call to `calamine`, and turns any error or panic into one fixed message. The library panics on some damaged
/// files, and its own messages may quote a cell.
fn call_calamine<T, E>(call: impl FnOnce() -> Result<T, E>) -> Result<T, Problem> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(_)) | Err(_) => Err(damaged()),
    }
}
