//! Checks what can be checked of one row without knowing the tenant or the other rows.

use unicode_normalization::UnicodeNormalization;

use super::notes::Finding;
use super::user_file::{Column, Place, Problem, Row, Skip};
use crate::accounts::{AccountStatus, Authority};
use crate::platform::crypto::password::Hasher;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::text::{Name, Username};

const MAX_EXTERNAL_ID_CHARS: usize = 255;

/// A row whose cells have been parsed into their types. A value that is missing or has a problem is `None`.
pub(super) struct Entry {
    pub place: Place,
    pub skip: Option<Skip>,
    pub authority: Authority,
    pub email: Option<Email>,
    pub email_verified: bool,
    pub name: Option<Name>,
    pub username: Option<Username>,
    pub roles: Option<String>,
    pub status: AccountStatus,
    pub password_hash: Option<String>,
    pub must_change_password: bool,
    pub external_id: Option<String>,
    /// To be reported if the row becomes an account.
    pub findings: Vec<Finding>,
    pub problems: Vec<Problem>,
}

/// Parses the cells of one row, and collects a problem for each cell that is not valid.
struct CellParser<'a> {
    row: &'a Row,
    problems: Vec<Problem>,
}

impl CellParser<'_> {
    fn parse<T>(&mut self, column: Column, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        self.check(column, parse(self.row.get(column)?))
    }

    fn check<T>(&mut self, column: Column, outcome: Result<T, String>) -> Option<T> {
        match outcome {
            Ok(value) => Some(value),
            Err(message) => {
                self.problems.push(Problem::in_cell(self.row.place, column, message));
                None
            }
        }
    }
}

impl Entry {
    pub fn read(row: &Row, hasher: &Hasher) -> Self {
        let mut cells = CellParser { row, problems: row.problems.clone() };
        let email = cells.parse(Column::Email, Email::parse);
        let name = full_name(row).and_then(|name| cells.check(Column::Name, Name::parse(&name)));
        let external_id = cells.parse(Column::ExternalId, external_id);
        let password_hash = cells.parse(Column::PasswordHash, |hash| password_hash(hash, hasher)).flatten();

        let mut findings = Vec::from_iter(row.remarks.iter().copied().map(Finding::Remark));
        let username = row.get(Column::Username).and_then(|text| Username::parse(text).ok());
        if username.is_none() && row.get(Column::Username).is_some() {
            findings.push(Finding::UsernameNotValid);
        }
        Self {
            place: row.place,
            skip: row.skip,
            // Other systems use the header `authority` for other things, so a value that we do not know means a local
            // account.
            authority: row.get(Column::Authority).and_then(|word| word.parse().ok()).unwrap_or(Authority::Local),
            email,
            email_verified: row.is_email_verified(),
            name,
            username,
            roles: row.get(Column::Roles).map(str::to_owned),
            status: row.status,
            must_change_password: row.must_change_password && password_hash.is_some(),
            password_hash,
            external_id,
            findings,
            problems: cells.problems,
        }
    }
}

fn full_name(row: &Row) -> Option<String> {
    let name = match (row.get(Column::Name), row.get(Column::FirstName), row.get(Column::LastName)) {
        (None, Some(first), Some(last)) => &format!("{first} {last}"),
        (name, first, last) => name.or(first).or(last)?,
    };
    Some(if name.is_ascii() { name.to_owned() } else { name.nfc().collect() })
}

fn external_id(text: &str) -> Result<String, String> {
    if text.chars().count() > MAX_EXTERNAL_ID_CHARS || text.contains(char::is_control) {
        return Err(format!("An id can have at most {MAX_EXTERNAL_ID_CHARS} characters, on one line."));
    }
    Ok(text.into())
}

/// Checks that we can verify passwords against `hash`. `None` for the placeholder that Django or Moodle writes for a
/// user without a password.
fn password_hash(hash: &str, hasher: &Hasher) -> Result<Option<String>, String> {
    let is_djangos_mark = hash.starts_with('!') && [1, 41].contains(&hash.len());
    let is_moodles_mark = hash == "not cached";
    if is_djangos_mark || is_moodles_mark {
        return Ok(None);
    }
    hasher.check_importable(hash).map(|()| Some(hash.into()))
}

/// How many rows are read, checked and written at a time.
pub(super) const BATCH_SIZE: usize = 2000;

pub(super) type Batch = Vec<Result<Entry, Problem>>;
