//! The row that names the columns of a table, in CSV or in a workbook.

use std::collections::HashSet;
use std::rc::Rc;

use serde_json::Value;

use super::scan::Scan;
use crate::management::import::user_file::ban_words;
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::problem::{Place, Problem};
use crate::management::import::user_file::record::{Name, Names, Record};
use crate::management::import::user_file::text::{key_of, printable};

/// How far down the header may be, below titles and comments.
pub(super) const HEADER_WITHIN: u64 = 100;
pub(super) const MAX_COLUMNS: usize = 2000;

/// The cells of a row that are not empty, each with the number of its column, from 0.
pub(super) type Cells = Vec<(usize, String)>;

pub(super) struct Header {
    cells: Vec<String>,
    /// The name of each column. `None` if its cell in the header is empty.
    names: Vec<Option<Rc<Name>>>,
    email_columns: Vec<usize>,
}

impl Header {
    /// Adds the header's names to `scan`. `line` is where the header is, and `first_line` is the file's first line that
    /// is not blank.
    pub fn new(cells: Vec<String>, line: u64, first_line: u64, scan: &mut Scan) -> Result<Self, Problem> {
        if cells.len() > MAX_COLUMNS {
            return Err(too_wide(line));
        }
        if line > first_line {
            scan.notes.push(format!("The header is on line {line}; what is above it was ignored."));
        }
        scan.header_line = Some(line);
        let mut earlier_texts = HashSet::new();
        let mut names = Vec::new();
        for (index, cell) in cells.iter().enumerate() {
            let mut text = printable(cell);
            if text.is_empty() {
                names.push(None);
                continue;
            }
            // A repeated header gets a name of its own, so that `--ignore` can tell the two apart.
            if !earlier_texts.insert(text.clone()) {
                text = format!("{text} {}", Name::made_up(index));
            }
            names.push(Some(scan.names.get_with_key(&text, key_of(cell), Place::line(line))?));
        }
        let email_columns = Vec::from_iter((0..cells.len()).filter(|index| scan.names.is_for_email(&cells[*index])));
        Ok(Self { cells, names, email_columns })
    }

    pub fn is_for_email(&self, index: usize) -> bool {
        self.email_columns.contains(&index)
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn column_at(&self, index: usize) -> Option<Column> {
        let name = self.names.get(index)?.as_ref()?;
        Column::from_spelling(&name.key).map(|(column, _)| column)
    }

    /// Makes a record from the cells of a row. `None` for an empty row, and for a repeat of the header, which joining
    /// two files leaves behind.
    pub fn record(&self, place: Place, cells: Cells, names: &mut Names) -> Result<Option<Record>, Problem> {
        if cells.iter().all(|(index, cell)| self.cells.get(*index) == Some(cell)) {
            return Ok(None);
        }
        let mut record = Record::new(place);
        for (index, cell) in cells {
            let name = match self.names.get(index) {
                Some(Some(name)) => name.clone(),
                _ => names.get(&Name::made_up(index), place)?,
            };
            record.add(name, Value::String(cell), names)?;
        }
        Ok(Some(record))
    }
}

pub(super) fn too_wide(line: u64) -> Problem {
    Problem::on_line(line, "A table can have at most 2,000 columns.")
}

/// Refuses a line above the header such as “Former staff”, which is about everyone in the table.
pub(super) fn check_title(line: u64, cells: &[String]) -> Result<(), Problem> {
    match Vec::from_iter(cells.iter().filter(|cell| !cell.is_empty()))[..] {
        [title] if ban_words::in_sentence(title).is_some() => Err(Problem::on_line(line, ban_words::TITLE_FOUND)),
        _ => Ok(()),
    }
}

/// What may be the header of a table in which no column is called anything like “email”.
#[derive(Default)]
pub(super) struct HeaderGuess {
    line: u64,
    cells: Vec<String>,
    reached_people: bool,
}

impl HeaderGuess {
    /// Offers one row as the header. The row with the most filled cells above the first address wins.
    pub fn consider(&mut self, line: u64, cells: Vec<String>) {
        self.reached_people |= cells.iter().any(|cell| cell.contains('@'));
        let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
        if !self.reached_people && filled(&cells) > filled(&self.cells) {
            self.line = line;
            self.cells = cells;
        }
    }

    /// Tells the scan the names of the columns, if this looks like a table of people at all.
    pub fn use_as_header(self, first_line: u64, scan: &mut Scan) -> Result<(), Problem> {
        if self.cells.is_empty() || !self.reached_people {
            let message = "There is no header line with an “email” column. The file must be JSON, a workbook, \
                           or CSV with commas, semicolons or tabs under a header such as: email,name,roles";
            return Err(Problem::in_cell(Place::line(first_line), Column::Email, message));
        }
        // This header is only a guess, so the report makes no claim about the lines above it.
        Header::new(self.cells, self.line, self.line, scan).map(drop)
    }
}
