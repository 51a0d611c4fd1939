//! Turns a record into a row, by the plan.

use serde_json::Value;

use super::ban_words;
use super::columns::Column;
use super::mapping::{Settings, shell_quoted};
use super::plan::{Plan, Rank, Use};
use super::problem::Problem;
use super::record::{Name, Record, is_blank, text_of};
use super::row::{Remark, Row, Skip};
use super::states::Calendar;
use super::systems::system::Fields;
use crate::accounts::AccountStatus;

/// Turns the records of one file into rows, during the second pass.
pub(super) struct Translator<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    calendar: Calendar,
    /// How many columns must each say yes for an address to be verified.
    verifying_columns: usize,
    /// How many columns shut a person out by being empty.
    required_columns: usize,
    /// Whether any column may hold a state, which a row that was cut off could have lost.
    may_have_states: bool,
}

/// The best value so far for one of our columns.
struct Candidate<'a> {
    column: Column,
    rank: Rank,
    value: &'a Value,
}

impl<'a> Translator<'a> {
    pub fn new(plan: &'a Plan, settings: &'a Settings, calendar: Calendar) -> Self {
        let count = |wanted: fn(&&Use) -> bool| plan.uses.values().filter(wanted).count();
        Self {
            plan,
            settings,
            calendar,
            verifying_columns: count(|used| matches!(used, Use::Fills { column: Column::EmailVerified, .. })),
            required_columns: count(|used| matches!(used, Use::Fills { empty_means_no: true, .. })),
            may_have_states: plan.system.is_some() || count(|used| used.column().is_some_and(Column::is_state)) > 0,
        }
    }

    pub fn row(&self, mut record: Record) -> Result<Row, Problem> {
        if self.plan.is_table && is_title_of_people_shut_out(&record) {
            return Err(Problem::at(record.place, ban_words::TITLE_FOUND));
        }
        // A person may leave off the last cells of a list. A program does not, so a state may have been cut off.
        if record.is_short && !self.plan.is_plain_list && self.may_have_states {
            return Err(Problem::at(
                record.place,
                "This row has fewer cells than the others. It may have been cut off.",
            ));
        }
        if self.plan.strips_apostrophes {
            record.fields.iter_mut().for_each(|(_, value)| strip_apostrophe(value));
        }
        let mut row = Row::new(record.place);
        let mut candidates = Vec::new();
        let mut for_system = Fields::new(self.settings, self.calendar);
        let mut verifying_answers = 0;
        let mut required_answers = 0;
        let mut has_empty_requirement = false;
        for (name, value) in &record.fields {
            match self.plan.uses.get(&name.index) {
                Some(&Use::Fills { column, empty_means_no, .. }) if column.is_state() => {
                    self.read_state(column, name, value, &mut row);
                    verifying_answers += usize::from(column == Column::EmailVerified);
                    required_answers += usize::from(empty_means_no);
                    has_empty_requirement |= empty_means_no && is_blank(value);
                }
                Some(&Use::Fills { column, rank, .. }) => {
                    self.keep_best(Candidate { column, rank, value }, &mut candidates, &mut row);
                }
                Some(Use::BySystem(_)) => for_system.add(name, value),
                Some(Use::Harmless | Use::Unknown) => {}
                None if is_blank(value) => {}
                None => return Err(Problem::at(record.place, "The file changed while it was being read.")),
            }
        }

        // A table's empty cells are not in the record, and JSON may leave out a key whose value is false.
        if self.plan.is_table && verifying_answers < self.verifying_columns {
            row.record_verification(false);
        }
        if has_empty_requirement || required_answers < self.required_columns {
            row.restrict(AccountStatus::Inactive);
            row.remark(Remark::EmptyMeansInactive);
        }
        for Candidate { column, value, .. } in candidates {
            match text_for(column, value) {
                Some(text) => row.set(column, &text),
                None => row.refuse(column, "Expected text here."),
            }
        }
        if let Some(system) = self.plan.system {
            (system.read)(&for_system, &mut row);
        }
        if row.verified.is_none() && self.plan.is_silent_on_verification {
            row.record_verification(true);
            row.remark(Remark::VerifiedOnImportersWord);
        }
        if row.get(Column::Email).is_none() && !row.has_problem_in(Column::Email) {
            row.leave_out(Skip::NoAddress);
        }
        Ok(row)
    }

    fn read_state(&self, column: Column, name: &Name, value: &Value, row: &mut Row) {
        if is_blank(value) {
            if column == Column::EmailVerified {
                row.record_verification(false);
            }
            return;
        }
        // A list is neither a switch nor a date, so the stand-in text is refused, except under `second_factor`, where
        // it says that there is one.
        let text = text_of(value).unwrap_or("a list".into());
        if let Err(expected) = self.calendar.apply(column, &text, row) {
            let map = |ours: Column| format!("--map {}", shell_quoted(&format!("{}={}", name.text, ours.name())));
            let advice = if column == Column::Status {
                format!("If it is a switch, use {} or {}", map(Column::Active), map(Column::Suspended))
            } else {
                format!("Correct it, or if it has words such as “active”, use {}", map(Column::Status))
            };
            let message = format!(
                "“{}” has a value that is not understood. {expected} {advice}. Or leave it out with --ignore {}.",
                name.text,
                shell_quoted(&name.text)
            );
            row.refuse(column, message);
        }
    }

    /// Keeps `new` in `candidates` if it has the best rank so far for its column.
    fn keep_best<'v>(&self, new: Candidate<'v>, candidates: &mut Vec<Candidate<'v>>, row: &mut Row) {
        // In JSON from no known system, the best-ranked key decides even if it is empty, as the best-ranked column of a
        // table does.
        if is_missing(new.column, new.value) && (self.plan.is_table || self.plan.system.is_some()) {
            return;
        }
        match candidates.iter_mut().find(|held| held.column == new.column) {
            None => candidates.push(new),
            Some(held) if new.rank < held.rank => *held = new,
            Some(held) if new.rank == held.rank && new.value != held.value && new.column != Column::ExternalId => {
                row.refuse(new.column, "There is more than one key for this. Leave one out with --ignore.");
            }
            Some(_) => {}
        }
    }
}

/// Whether a row has a single cell with a ban word and no address, such as “Former staff”.
fn is_title_of_people_shut_out(record: &Record) -> bool {
    let [(_, Value::String(text))] = record.fields.as_slice() else { return false };
    !text.contains('@') && ban_words::in_sentence(text).is_some()
}

/// Whether `value` counts as empty. Words such as `null` and `None` do so only for an address, a hash or an id, since
/// they may be somebody's name.
fn is_missing(column: Column, value: &Value) -> bool {
    match (column, value) {
        (Column::Email | Column::PasswordHash | Column::ExternalId, _) => is_blank(value),
        (_, Value::String(text)) => text.trim().is_empty(),
        _ => is_blank(value),
    }
}

/// The value as text for `column`. `None` if it cannot be text, as an object cannot.
fn text_for(column: Column, value: &Value) -> Option<String> {
    match value {
        _ if is_missing(column, value) => Some(String::new()),
        Value::Array(roles) if column == Column::Roles => {
            let roles: Option<Vec<_>> = roles.iter().map(Value::as_str).collect();
            roles.map(|roles| roles.join("|"))
        }
        // JSON's numbers lose their last digits beyond 64 bits.
        Value::Number(number) if number.is_f64() && number.as_f64().is_none_or(|number| number.abs() > 1e15) => None,
        _ => text_of(value).map(String::from),
    }
}

fn strip_apostrophe(value: &mut Value) {
    if let Value::String(text) = value
        && text.starts_with('\'')
    {
        text.remove(0);
    }
}
