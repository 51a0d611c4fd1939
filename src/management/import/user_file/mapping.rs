//! What the person who imports says about a file's columns: `--map` and `--ignore`.

use super::columns::Column;
use super::formats::Encoding;
use super::text::key_of;
use crate::platform::crypto::foreign::FirebaseConfig;

/// One of their columns, and which of ours it is. `None` leaves it out.
#[derive(Debug, Clone)]
pub struct Choice {
    pub theirs: String,
    pub ours: Option<Column>,
}

impl Choice {
    /// From `THEIRS=OURS`.
    pub fn map(text: &str) -> Result<Self, String> {
        let Some((theirs, ours)) = text.rsplit_once('=').filter(|(theirs, _)| !theirs.trim().is_empty()) else {
            return Err("Write the file's column, an equals sign and ours, such as: login_allowed=active".into());
        };
        let Some((column, _)) = Column::spelled(&key_of(ours)) else {
            let names = Column::ALL.map(Column::name).join(", ");
            return Err(format!("What follows the equals sign must be one of: {names}."));
        };
        Ok(Self { theirs: theirs.trim().into(), ours: Some(column) })
    }

    pub fn ignore(theirs: &str) -> Self {
        Self { theirs: theirs.trim().into(), ours: None }
    }
}

/// The two ways out for a column that was not understood, ready to paste into a shell.
pub(super) fn ways_out(theirs: &str, likely: Column) -> String {
    format!(
        "Say what it means, such as with --map {}, or leave it out with --ignore {}.",
        for_a_shell(&format!("{theirs}={}", likely.name())),
        for_a_shell(theirs)
    )
}

pub(super) fn for_a_shell(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "_-.=".contains(c)) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// What the person who imports a file says about it.
#[derive(Default)]
pub struct Settings {
    /// Detected if left out.
    pub encoding: Option<Encoding>,
    pub choices: Vec<Choice>,
    pub firebase: Option<FirebaseConfig>,
}
