//! Tells the formats apart by their content, and turns each into records.

mod csv;
mod django;
mod encoding;
mod firebase_csv;
mod header;
mod json_document;
mod json_lines;
mod json_object;
mod lines;
mod workbook;
mod workbook_archive;

use std::io::{Read, Seek};
use std::ops::ControlFlow;
use std::rc::Rc;

use self::django::DumpedRow;
pub use self::encoding::Encoding;
use self::json_object::JsonObject;
use self::lines::{Lines, unreadable};
use self::workbook::Workbook;
use super::dates::DayNumbers;
use super::record::{Name, Names, Record, printable, trim};
use super::{Place, Problem};

/// Finding duplicates takes memory for every row.
const MAX_ITEMS: u64 = 3_000_000;

pub(super) enum Item {
    Record(Record),
    /// A row of some other table in the same dump.
    OtherData(Place),
    /// The same, from a table that may say who is shut out.
    SignOfABan {
        place: Place,
        table: Rc<Name>,
        word: String,
    },
    /// The rest of the file can still be read.
    Problem(Problem),
}

/// Why a file was not read to its end.
pub(super) enum Stop {
    Problem(Problem),
    Cancelled,
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

/// One pass over a file.
pub(super) struct Scan<'a> {
    names: &'a mut Names,
    visit: &'a mut dyn FnMut(Item) -> ControlFlow<()>,
    items: u64,
    /// In a dump of Django: the model that its first user has.
    user_model: Option<String>,
    /// Where the columns are named. `None` for JSON.
    pub header_line: Option<u64>,
    pub notes: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(names: &'a mut Names, visit: &'a mut dyn FnMut(Item) -> ControlFlow<()>) -> Self {
        Self { names, visit, items: 0, user_model: None, header_line: None, notes: Vec::new() }
    }

    fn emit(&mut self, item: Item) -> Result<(), Stop> {
        self.items += 1;
        if self.items > MAX_ITEMS {
            let place = match &item {
                Item::Record(Record { place, .. })
                | Item::OtherData(place)
                | Item::SignOfABan { place, .. }
                | Item::Problem(Problem { place, .. }) => place,
            };
            return Err(Problem::at(*place, "A file can have at most 3,000,000 users. Split it here.").into());
        }
        match (self.visit)(item) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Stop::Cancelled),
        }
    }

    fn emit_object(&mut self, place: Place, object: JsonObject) -> Result<(), Stop> {
        let mut object = match object.into_unambiguous_fields(place) {
            Ok(fields) => fields,
            Err(problem) => return self.emit(Item::Problem(problem)),
        };
        if let Some(row) = DumpedRow::of(&object) {
            if !row.is_user() {
                let item = match row.sign_of_a_ban() {
                    Some(word) => Item::SignOfABan { place, table: self.names.get(row.model, place)?, word },
                    None => Item::OtherData(place),
                };
                return self.emit(item);
            }
            self.check_user_model(place, row.model)?;
            let mut fields = row.fields.clone();
            fields.extend(object.remove_entry("pk"));
            object = fields;
        }
        let record = Record::from_object(place, object, self.names)?;
        self.emit(Item::Record(record))
    }

    /// A second model of users may hold those who were deleted or archived.
    fn check_user_model(&mut self, place: Place, model: &str) -> Result<(), Problem> {
        let first = self.user_model.get_or_insert_with(|| model.to_owned());
        if first == model {
            return Ok(());
        }
        let [first, second] = [first, model].map(printable);
        Err(Problem::at(place, format!("Both {first} and {second} hold users. Dump the one to import alone.")))
    }
}

/// A file that can be read several times.
pub(super) enum Source<F> {
    Text { file: F, encoding: Encoding },
    Workbook(Box<Workbook>),
}

impl<F: Read + Seek> Source<F> {
    /// Works out the encoding, unless it is given.
    pub fn open(mut file: F, encoding: Option<Encoding>, notes: &mut Vec<String>) -> Result<Self, Problem> {
        let mut head = Vec::new();
        file.rewind()
            .and_then(|()| file.by_ref().take(4).read_to_end(&mut head))
            .map_err(|error| unreadable(1, &error))?;
        if head == b"PK\x03\x04" {
            return Ok(Self::Workbook(Box::new(Workbook::open(file)?)));
        }
        let encoding = encoding::detect(&mut file, encoding, notes)?;
        Ok(Self::Text { file, encoding })
    }

    pub fn day_numbers(&self) -> Option<DayNumbers> {
        match self {
            Self::Text { .. } => None,
            Self::Workbook(workbook) => Some(workbook.day_numbers()),
        }
    }

    /// `progress` hears how many bytes of a text have been read.
    pub fn scan(&mut self, scan: &mut Scan, progress: &dyn Fn(u64)) -> Result<(), Stop> {
        let (file, encoding) = match self {
            Self::Text { file, encoding } => (file, *encoding),
            Self::Workbook(workbook) => return workbook.scan(scan),
        };
        let (format, lines_before) = text_format(&mut Lines::new(&mut *file, encoding, &drop)?, scan.names)?;
        let mut lines = Lines::new(file, encoding, progress)?;
        for _ in 0..lines_before {
            lines.next()?;
        }
        match format {
            TextFormat::Csv => csv::scan(lines, scan),
            TextFormat::FirebaseCsv => firebase_csv::scan(lines, scan),
            TextFormat::JsonLines => json_lines::scan(lines, scan),
            TextFormat::JsonDocument => json_document::scan(lines, scan),
        }
    }
}

enum TextFormat {
    Csv,
    FirebaseCsv,
    JsonLines,
    JsonDocument,
}

/// The format, and how many blank lines and comments come before the data.
fn text_format(lines: &mut Lines, names: &Names) -> Result<(TextFormat, u64), Problem> {
    loop {
        let before = lines.number;
        let Some(line) = lines.next_or_its_beginning()? else {
            return Err(Problem::on_line(1, "The file is empty."));
        };
        let line = trim(&line);
        // Some tools write the header as a comment.
        if line.is_empty() || (is_comment(line) && !line.to_lowercase().contains("mail")) {
            continue;
        }
        let after_bracket = line.strip_prefix('[').map(str::trim_start);
        let format = if after_bracket.is_some_and(|rest| rest.is_empty() || rest.starts_with(['{', ']'])) {
            TextFormat::JsonDocument
        } else if line.starts_with('{') && json_lines::begins(line, lines, names)? {
            TextFormat::JsonLines
        } else if line.starts_with('{') {
            TextFormat::JsonDocument
        } else if firebase_csv::begins(line) {
            TextFormat::FirebaseCsv
        } else {
            TextFormat::Csv
        };
        return Ok((format, before));
    }
}

/// A comment, or the fence around text copied from a chat. A line with an address in it may be a person.
fn is_comment(line: &str) -> bool {
    ["# ", "//", "```"].iter().any(|mark| line.starts_with(mark)) && !line.contains('@')
}
