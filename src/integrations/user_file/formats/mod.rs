//! Tells the formats apart by their content, and turns each into records.

mod csv;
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

use serde_json::{Map, Value};

pub use self::encoding::Encoding;
use self::json_object::JsonObject;
use self::lines::{Lines, unreadable};
use self::workbook::Workbook;
use super::dates::DayNumbers;
use super::record::{Names, Record, printable, trim};
use super::{Place, Problem, ban_words};

/// Finding duplicates takes memory for every row.
const MAX_ITEMS: u64 = 3_000_000;

pub(super) enum Item {
    Record(Record),
    /// A row of some other table in the same dump.
    OtherData(Place),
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
    /// Where the columns are named. `None` for JSON.
    pub header_line: Option<u64>,
    pub notes: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(names: &'a mut Names, visit: &'a mut dyn FnMut(Item) -> ControlFlow<()>) -> Self {
        Self { names, visit, items: 0, header_line: None, notes: Vec::new() }
    }

    fn emit(&mut self, item: Item) -> Result<(), Stop> {
        self.items += 1;
        if self.items > MAX_ITEMS {
            let place = match &item {
                Item::Record(Record { place, .. }) | Item::OtherData(place) | Item::Problem(Problem { place, .. }) => {
                    place
                }
            };
            return Err(Problem::at(*place, "A file can have at most 3,000,000 users. Split it here.").into());
        }
        match (self.visit)(item) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Stop::Cancelled),
        }
    }

    /// Django's dumps wrap a row's values in `fields`, and may hold any of the site's tables.
    fn emit_object(&mut self, place: Place, object: JsonObject) -> Result<(), Stop> {
        let mut object = match object.into_unambiguous_fields(place) {
            Ok(fields) => fields,
            Err(problem) => return self.emit(Item::Problem(problem)),
        };
        if object.contains_key("model")
            && let Some(Value::Object(fields)) = object.get_mut("fields")
        {
            if !fields.contains_key("password") || !fields.contains_key("last_login") {
                return self.emit(other_model(place, &object));
            }
            let mut fields = std::mem::take(fields);
            fields.extend(object.remove_entry("pk"));
            object = fields;
        }
        let record = Record::from_object(place, object, self.names)?;
        self.emit(Item::Record(record))
    }
}

/// A row of a Django model that is not the user's. A person's profile may be what bans them.
fn other_model(place: Place, object: &Map<String, Value>) -> Item {
    let model = object["model"].as_str().unwrap_or_default();
    let without_app = model.rsplit('.').next().unwrap_or_default();
    let is_about_a_person = ["profile", "account", "member", "user"].iter().any(|word| without_app.contains(word));
    let mut fields = object["fields"].as_object().into_iter().flatten();
    match fields.find(|(name, value)| is_about_a_person && ban_words::field_shuts_out(name, value)) {
        Some((name, _)) => {
            let message = format!(
                "“{}” in {} may say that someone is shut out, and only the model of users is read. \
                 Set is_active to false for those people, and dump that model alone.",
                printable(name),
                printable(model)
            );
            Item::Problem(Problem::at(place, message))
        }
        None => Item::OtherData(place),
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
