//! Reads files of users as other systems write them and as people save them, and escapes the cells of our exports.
//!
//! A file is read twice, as a stream unless it is a workbook, and passes these stages:
//!
//! 1. **Decode** (`formats/`): the encoding and the format are detected, and each entry of the file becomes a *record*
//!    (`record.rs`), which holds values under the file's own column names. Both passes begin here.
//! 2. **Survey** (`survey.rs`): the first pass notes which columns there are, and what kinds of values they hold.
//! 3. **Plan** (`planner.rs`, which makes the type in `plan.rs`): decides which system wrote the file (`systems/`) and
//!    which of our columns (`columns.rs`) each column fills, following `--map` and `--ignore` (`mapping.rs`).
//! 4. **Check the plan** (`doubts.rs`): reading stops if an unused column may hold password hashes, or may say who is
//!    shut out, to judge by its name (`suspicion.rs`) or its values (`ban_words.rs`).
//! 5. **Translate** (`translate.rs`): the second pass turns each record into a *row* (`row.rs`), which describes one
//!    person in our columns. `states.rs` and `dates.rs` read whether that person may sign in.
//!
//! Three terms recur. A person is *shut out* if the other system would not let them sign in: banned, disabled, locked
//! or the like. A *switch* is a yes or a no, or the date on which something happened. The *key* of a column is its name
//! without case, spaces and punctuation (`text.rs`).

pub mod ban_words;
pub mod columns;
mod dates;
mod doubts;
mod escape;
pub mod formats;
pub mod mapping;
mod plan;
mod planner;
mod problem;
mod record;
mod row;
mod states;
pub mod summary;
mod survey;
mod suspicion;
mod systems;
#[cfg(test)]
mod tests;
mod text;
mod translate;

use std::io::{Read, Seek, SeekFrom};
use std::ops::ControlFlow;

pub use self::columns::Column;
pub use self::escape::spreadsheet_safe;
use self::formats::Source;
use self::formats::scan::{Item, Scan, Stop};
pub use self::mapping::Settings;
use self::plan::Plan;
pub use self::problem::{Place, Problem};
use self::record::Names;
pub use self::row::{Remark, Row, Skip};
use self::states::Calendar;
pub use self::summary::{ColumnUse, Summary};
use self::survey::Survey;
use self::translate::Translator;
use crate::platform::values::clock::Time;

/// Stands for "no role at all", since an empty cell means the default role.
pub const NO_ROLES: &str = "(none)";

/// What [`read`] tells its caller while it goes through a file.
pub enum Event {
    /// The first pass has read one more entry of the file.
    Surveyed,
    Row(Row),
    /// Reading goes on where it can, so that all problems can be reported at once.
    Problem(Problem),
}

/// Reads `file` from its start and passes each event to `listen`, until `listen` returns `Break`. `progress` is called
/// with a number that rises from 0 to the file's size.
pub fn read(
    file: impl Read + Seek,
    settings: &Settings,
    now: Time,
    progress: &dyn Fn(u64),
    listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
) -> Summary {
    let mut summary = Summary::default();
    if let Err(Stop::Problem(problem)) = read_twice(file, settings, now, progress, listen, &mut summary) {
        summary.problems.push(problem);
    }
    summary
}

fn read_twice(
    mut file: impl Read + Seek,
    settings: &Settings,
    now: Time,
    progress: &dyn Fn(u64),
    listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
    summary: &mut Summary,
) -> Result<(), Stop> {
    let size = file.seek(SeekFrom::End(0)).unwrap_or_default();
    let mut source = Source::open(file, settings.encoding, &mut summary.notes)?;
    let calendar = Calendar { now: now.unix_timestamp(), day_numbers: source.day_numbers() };
    let mut names = Names::new(&settings.choices);

    let mut survey = Survey::default();
    let mut first_problem = None;
    let mut add_to_survey = |item| {
        match item {
            Item::Record(record) => survey.add(&record, calendar),
            Item::SignOfABan { place, table, word } => survey.add_sign_of_a_ban(&table, word, place),
            Item::Problem(problem) if first_problem.is_none() => first_problem = Some(problem),
            Item::Problem(_) | Item::OtherData(_) => {}
        }
        listen(Event::Surveyed)
    };
    let mut scan = Scan::new(&mut names, &mut add_to_survey);
    source.scan(&mut scan, &|bytes| progress(bytes / 2))?;
    let header_line = scan.header_line;
    summary.notes.append(&mut scan.notes);
    if names.all.is_empty() {
        return Err(first_problem.unwrap_or_else(|| Problem::on_line(1, "There are no users in this file.")).into());
    }
    survey.complete(&names.all, header_line);

    let plan = Plan::make(&survey, settings, summary);
    if !summary.problems.is_empty() {
        return Ok(());
    }
    let translator = Translator::new(&plan, settings, calendar);
    let mut translate = |item| {
        listen(match item {
            Item::Record(record) => translator.row(record).map_or_else(Event::Problem, Event::Row),
            Item::OtherData(place) | Item::SignOfABan { place, .. } => {
                let mut row = Row::new(place);
                row.leave_out(Skip::NotAPerson);
                Event::Row(row)
            }
            Item::Problem(problem) => Event::Problem(problem),
        })
    };
    source.scan(&mut Scan::new(&mut names, &mut translate), &|bytes| progress((size + bytes) / 2))?;
    progress(size);
    Ok(())
}
