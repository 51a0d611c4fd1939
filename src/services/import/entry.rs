//! Checks what can be checked of one row without knowing the tenant or the other rows.

use unicode_normalization::UnicodeNormalization;

use crate::crypto::password::Hasher;
use crate::domain::account::{AccountStatus, Authority};
use crate::domain::email::Email;
use crate::domain::text::{Name, Username};
use crate::integrations::user_file::{Column, Problem, Row};

/// A value that is missing or has a problem is `None`.
pub(super) struct Entry {
    pub line: u64,
    pub authority: Authority,
    pub email: Option<Email>,
    pub name: Option<Name>,
    pub username: Option<Username>,
    pub roles: Option<String>,
    pub status: AccountStatus,
    pub password_hash: Option<String>,
    pub problems: Vec<Problem>,
}

struct Cells<'a> {
    row: &'a Row,
    problems: Vec<Problem>,
}

impl Cells<'_> {
    fn parse<T>(&mut self, column: Column, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        self.check(column, parse(self.row.get(column)?))
    }

    fn check<T>(&mut self, column: Column, outcome: Result<T, String>) -> Option<T> {
        outcome.map_err(|message| self.problems.push(Problem::in_cell(self.row.line, column, message))).ok()
    }
}

impl Entry {
    pub fn read(row: &Row, hasher: &Hasher) -> Self {
        let mut cells = Cells { row, problems: Vec::new() };
        let email = cells.check(Column::Email, Email::parse(row.get(Column::Email).unwrap_or_default()));
        let name = full_name(row).and_then(|name| cells.check(Column::Name, Name::parse(&name)));
        let username = cells.parse(Column::Username, Username::parse);
        let stated = cells.parse(Column::Status, status);
        let status = match (stated, cells.parse(Column::Active, yes), cells.parse(Column::Suspended, yes)) {
            (_, _, Some(true)) => AccountStatus::Suspended,
            (None | Some(AccountStatus::Active), Some(false), _) => AccountStatus::Inactive,
            _ => stated.unwrap_or(AccountStatus::Active),
        };
        let password_hash = cells.parse(Column::PasswordHash, |hash| match stands_for_no_password(hash) {
            true => Ok(None),
            false => hasher.admit(hash).map(|()| Some(hash.to_owned())),
        });
        Self {
            line: row.line,
            // Other systems mean other things by this header, so only our own words count.
            authority: row.get(Column::Authority).and_then(|word| word.parse().ok()).unwrap_or(Authority::Local),
            email,
            name,
            username,
            roles: row.get(Column::Roles).map(str::to_owned),
            status,
            password_hash: password_hash.flatten(),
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

/// Django's mark is `!` and 40 random characters; Moodle's is `not cached`.
fn stands_for_no_password(hash: &str) -> bool {
    hash == "not cached" || (hash.starts_with('!') && [1, 41].contains(&hash.len()))
}

/// Numbers are refused: systems disagree on whether 0 or 1 means active.
fn status(text: &str) -> Result<AccountStatus, String> {
    match text.to_lowercase().as_str() {
        "enabled" => Ok(AccountStatus::Active),
        "disabled" | "deactivated" => Ok(AccountStatus::Inactive),
        "blocked" | "banned" => Ok(AccountStatus::Suspended),
        word => word.parse(),
    }
}

fn yes(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => Err("Expected true or false, yes or no, or 1 or 0.".into()),
    }
}
