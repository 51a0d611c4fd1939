//! What an import did, or would do.

use schemars::JsonSchema;
use serde::Serialize;

use super::store::users::NewUser;
use super::user_file::{ColumnUse, Problem, Summary};
use crate::accounts::AccountStatus;

const MAX_LISTED_PROBLEMS: usize = 1000;
const MAX_LISTED_UNUSED_COLUMNS: usize = 200;
const FIRST_ROWS: usize = 10;

#[derive(Debug, Default, Serialize, JsonSchema)]
#[schemars(rename = "ImportReport")]
pub struct Report {
    pub dry_run: bool,
    /// The system that wrote the file. Null for a plain list.
    pub system: Option<&'static str>,
    /// In a dry run, how many would be. Zero if there are problems.
    pub created: u64,
    /// How many of those created are inactive or suspended.
    pub shut_out: u64,
    /// Rows that were skipped because the tenant has an account with that email.
    pub existing: u64,
    /// Other rows that were skipped because an export marks them as platform or Moodle accounts.
    pub not_local: u64,
    /// Rows that are deleted, have no address, or are not people.
    pub skipped: u64,
    pub columns: Vec<ColumnUse>,
    /// The first 200.
    pub unused_columns: Vec<String>,
    /// In a dry run, the first ten accounts that would be created.
    pub first_rows: Vec<FirstRow>,
    pub notes: Vec<String>,
    /// The first thousand, in the file's order. If there are any, nothing was written.
    pub problems: Vec<Problem>,
    pub problem_count: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "ImportRow")]
pub struct FirstRow {
    pub email: String,
    pub name: String,
    pub username: Option<String>,
    pub roles: Vec<String>,
    pub status: AccountStatus,
    pub email_verified: bool,
    pub has_password: bool,
    pub external_id: Option<String>,
}

impl Report {
    /// Adds a problem, which means that nothing will be imported.
    pub(super) fn refuse(&mut self, problem: Problem) {
        self.problem_count += 1;
        if self.problems.len() < MAX_LISTED_PROBLEMS {
            self.problems.push(problem);
        }
    }

    pub(super) fn count_as_created(&mut self, user: &NewUser) {
        self.created += 1;
        if user.status != AccountStatus::Active {
            self.shut_out += 1;
        }
        if self.dry_run && self.first_rows.len() < FIRST_ROWS {
            self.first_rows.push(FirstRow {
                email: user.email.to_string(),
                name: user.name.to_string(),
                username: user.username.as_ref().map(ToString::to_string),
                roles: user.roles.clone(),
                status: user.status,
                email_verified: user.email_verified,
                has_password: user.password_hash.is_some(),
                external_id: user.external_id.clone(),
            });
        }
    }

    /// Adds what was learnt of the file as a whole.
    pub(super) fn add_summary(&mut self, summary: Summary) {
        let unused = summary.columns.iter().filter(|column| column.used_as.is_none() && !column.unclear);
        self.unused_columns = unused.take(MAX_LISTED_UNUSED_COLUMNS).map(|column| column.name.clone()).collect();
        self.system = summary.system;
        self.columns = summary.columns;
        self.notes = summary.notes;
        for problem in summary.problems {
            self.refuse(problem);
        }
    }

    /// A sentence that lists the columns that were not used. `None` if every column was used.
    pub fn note_on_unused_columns(&self) -> Option<String> {
        if self.unused_columns.is_empty() {
            return None;
        }
        Some(format!("Columns that were not used: {}.", self.unused_columns.join(", ")))
    }

    /// The sentence that introduces the list of problems when a file is refused.
    pub fn refusal(&self) -> String {
        let count = self.problem_count;
        let listed = self.problems.len();
        let noun = if count == 1 { "problem" } else { "problems" };
        let mut text = format!("Nothing was imported: the file has {count} {noun}.");
        if count > listed as u64 {
            text += &format!(" These are the first {listed}.");
        }
        text
    }
}
