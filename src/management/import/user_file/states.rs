//! Reads the values that say whether someone may sign in. What cannot be read with certainty is an error.

use super::columns::Column;
use super::dates::{self, DayNumbers, Span};
use super::row::{Remark, Row, Skip};
use crate::accounts::AccountStatus;

/// Some systems write the first moment of 1970 where there is no date.
const END_OF_1970: i64 = 365 * 24 * 3600;

/// What it takes to read a date and compare it with the present.
#[derive(Clone, Copy)]
pub(super) struct Calendar {
    /// In seconds since 1970.
    pub now: i64,
    /// Set for a workbook, whose dates are numbers of days.
    pub day_numbers: Option<DayNumbers>,
}

/// The value of a column that is a switch or a date, such as `deleted` and `deleted_at`.
#[derive(Clone, Copy)]
pub(super) enum Switch {
    Yes,
    No,
    Date(Span),
}

impl Switch {
    pub fn read(text: &str, day_numbers: Option<DayNumbers>) -> Option<Self> {
        let is_one_of = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        if is_one_of(&["true", "t", "yes", "y", "on", "1", "1.0"]) {
            Some(Self::Yes)
        } else if is_one_of(&["false", "f", "no", "n", "off", "0", "0.0"]) || dates::is_placeholder(text) {
            Some(Self::No)
        } else {
            dates::parse(text, day_numbers).map(Self::Date)
        }
    }
}

impl Calendar {
    pub fn read_switch(self, text: &str) -> Option<Switch> {
        Switch::read(text, self.day_numbers)
    }

    /// Applies the value of a state column to `row`. `text` is not empty. An error says what was expected, and does not
    /// repeat `text`.
    pub fn apply(self, column: Column, text: &str, row: &mut Row) -> Result<(), &'static str> {
        match column {
            Column::Status => return apply_status(text, row),
            // Such a column may hold the secret itself, or a list of methods.
            Column::SecondFactor if matches!(self.read_switch(text), Some(Switch::No)) => return Ok(()),
            Column::SecondFactor => {
                row.remark(Remark::HadSecondFactor);
                return Ok(());
            }
            Column::ActiveUntil if text.eq_ignore_ascii_case("never") => return Ok(()),
            _ => {}
        }
        let switch = self.read_switch(text).ok_or("Expected true or false, yes or no, 1 or 0, or a date.")?;
        let has_happened = match switch {
            Switch::Yes => true,
            Switch::No => false,
            Switch::Date(span) => span.latest > END_OF_1970 && span.earliest <= self.now,
        };
        match (column, switch) {
            (Column::EmailVerified, _) => row.record_verification(has_happened),
            (Column::EmailUnverified, _) => row.record_verification(matches!(switch, Switch::No)),
            (Column::Active, _) if !has_happened => row.restrict(AccountStatus::Inactive),
            (_, Switch::No) => {}
            (Column::Inactive, _) => row.restrict(AccountStatus::Inactive),
            (Column::Suspended, _) | (Column::SuspendedUntil, Switch::Yes) => row.restrict(AccountStatus::Suspended),
            (Column::SuspendedUntil, Switch::Date(end)) if end.latest >= self.now => {
                row.restrict(AccountStatus::Suspended);
                row.remark(Remark::SuspensionWouldEnd);
            }
            (Column::ActiveUntil, Switch::Date(end)) if end.earliest > self.now => row.remark(Remark::AccessWouldEnd),
            (Column::ActiveUntil, _) => row.restrict(AccountStatus::Inactive),
            (Column::Deleted, _) => row.leave_out(Skip::Deleted),
            (Column::NotAPerson, _) => row.leave_out(Skip::NotAPerson),
            (Column::MustChangePassword, _) => row.must_change_password = true,
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn is_word_for_active(text: &str) -> bool {
    ["active", "enabled", "allowed"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Applies a word such as `suspended` to `row`. Numbers are refused: systems disagree on whether 0 or 1 means active.
fn apply_status(text: &str, row: &mut Row) -> Result<(), &'static str> {
    match text.to_lowercase().as_str() {
        word if is_word_for_active(word) => {}
        "inactive" | "disabled" | "deactivated" | "deprovisioned" | "archived" | "expired" | "terminated" => {
            row.restrict(AccountStatus::Inactive);
        }
        "pending" | "invited" | "unconfirmed" | "unverified" => {
            row.restrict(AccountStatus::Inactive);
            row.record_verification(false);
        }
        "suspended" | "blocked" | "banned" | "locked" | "locked_out" => row.restrict(AccountStatus::Suspended),
        "deleted" | "removed" => row.leave_out(Skip::Deleted),
        _ => return Err("Expected a word such as active, inactive, suspended or deleted."),
    }
    Ok(())
}
