//! One pass over a file, whatever its format.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::django::DumpedRow;
use super::json_object::JsonObject;
use crate::management::import::user_file::problem::{Place, Problem};
use crate::management::import::user_file::record::{Name, Names, Record};
use crate::management::import::user_file::text::printable;

/// The most entries in one file. The limit exists because finding duplicates takes memory for every row.
const MAX_ITEMS: u64 = 3_000_000;

/// What a pass over a file yields for each entry.
pub enum Item {
    Record(Record),
    /// A row of some other table in the same dump.
    OtherData(Place),
    /// A row of some other table in the same dump, which may say that someone is shut out.
    SignOfABan {
        place: Place,
        table: Rc<Name>,
        word: String,
    },
    /// An entry that cannot be read. The rest of the file still can.
    Problem(Problem),
}

/// Why a file was not read to its end.
pub enum Stop {
    Problem(Problem),
    Cancelled,
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

/// One pass over a file.
pub struct Scan<'a> {
    pub names: &'a mut Names,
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

    /// Hands `item` to the pass's visitor, which may cancel the pass.
    pub fn emit(&mut self, item: Item) -> Result<(), Stop> {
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

    /// Emits a JSON object as a record, after unwrapping it if it is a row of a Django dump.
    pub(super) fn emit_object(&mut self, place: Place, object: JsonObject) -> Result<(), Stop> {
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

    /// Refuses a dump with two models of users, since one of them may hold those who were deleted or archived.
    fn check_user_model(&mut self, place: Place, model: &str) -> Result<(), Problem> {
        let first = self.user_model.get_or_insert_with(|| model.to_owned());
        if first == model {
            return Ok(());
        }
        let [first, second] = [first, model].map(printable);
        Err(Problem::at(place, format!("Both {first} and {second} hold users. Dump the one to import alone.")))
    }
}

/// Whether a line is a comment, or the Markdown code fence around text copied from a chat. A line with `@` is neither,
/// since it may be a person.
pub(super) fn is_comment(line: &str) -> bool {
    ["# ", "//", "```"].iter().any(|mark| line.starts_with(mark)) && !line.contains('@')
}
