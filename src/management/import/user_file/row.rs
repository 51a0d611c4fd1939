//! One person as a file describes them, in our columns. Nothing has been checked against the tenant yet.

use super::columns::Column;
use super::problem::{Place, Problem};
use crate::accounts::AccountStatus;

/// A limit far above any real value. It bounds the memory that a batch of rows and their messages take.
const MAX_VALUE_BYTES: usize = 2048;

/// Why a row gets no account, although nothing is wrong with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    Deleted,
    NotAPerson,
    NoAddress,
}

/// Something about a person that does not carry over as it was.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    EmptyMeansInactive,
    SuspensionWouldEnd,
    AccessWouldEnd,
    HadSecondFactor,
    PasswordNotInFile,
    VerifiedOnImportersWord,
}

#[derive(Debug, PartialEq)]
pub struct Row {
    pub place: Place,
    pub status: AccountStatus,
    /// Whether the address is verified. `None` while nothing in the file has said so or denied it.
    pub(super) verified: Option<bool>,
    pub must_change_password: bool,
    pub skip: Option<Skip>,
    pub remarks: Vec<Remark>,
    pub problems: Vec<Problem>,
    texts: Vec<(Column, String)>,
}

impl Row {
    pub(super) fn new(place: Place) -> Self {
        Self {
            place,
            status: AccountStatus::Active,
            verified: None,
            must_change_password: false,
            skip: None,
            remarks: Vec::new(),
            problems: Vec::new(),
            texts: Vec::new(),
        }
    }

    /// `None` for a value that is missing or empty.
    pub fn get(&self, column: Column) -> Option<&str> {
        self.texts.iter().find(|(held, _)| *held == column).map(|(_, text)| text.as_str())
    }

    pub fn is_email_verified(&self) -> bool {
        self.verified == Some(true)
    }

    pub(super) fn set(&mut self, column: Column, text: &str) {
        self.clear(column);
        if text.len() > MAX_VALUE_BYTES {
            self.refuse(column, "A value can have at most 2,048 bytes.");
        } else if text.contains(char::REPLACEMENT_CHARACTER) {
            let message = "A character here is damaged, or not in the file's encoding. Save the file again as UTF-8.";
            self.refuse(column, message);
        } else if !text.is_empty() {
            self.texts.push((column, text.into()));
        }
    }

    pub(super) fn clear(&mut self, column: Column) {
        self.texts.retain(|(held, _)| *held != column);
    }

    /// Adds a problem in `column`, unless that column has one already.
    pub(super) fn refuse(&mut self, column: Column, message: impl Into<String>) {
        if !self.has_problem_in(column) {
            self.problems.push(Problem::in_cell(self.place, column, message));
        }
    }

    pub fn has_problem_in(&self, column: Column) -> bool {
        self.problems.iter().any(|problem| problem.column == Some(column.name()))
    }

    pub(super) fn remark(&mut self, remark: Remark) {
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// Sets the status, unless the row has a stricter one already.
    pub(super) fn restrict(&mut self, status: AccountStatus) {
        if self.status == AccountStatus::Active || status == AccountStatus::Suspended {
            self.status = status;
        }
    }

    /// Records what one column says about the address being verified. One "no" outweighs any "yes".
    pub(super) fn record_verification(&mut self, verified: bool) {
        self.verified = Some(verified && self.verified != Some(false));
    }

    /// Marks the row as skipped. If it is marked already, the first reason is kept.
    pub(super) fn leave_out(&mut self, reason: Skip) {
        self.skip.get_or_insert(reason);
    }
}
