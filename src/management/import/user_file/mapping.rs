//! What the person who imports says about a file's columns: `--map` and `--ignore`.

use super::columns::Column;
use super::formats::Encoding;
use super::text::key_of;
use crate::platform::crypto::foreign::FirebaseConfig;

/// One `--map` or `--ignore` option.
#[derive(Debug, Clone)]
pub struct Choice {
    /// The name of a column in the file.
    pub theirs: String,
    /// Which of our columns it fills. `None` leaves it out.
    pub ours: Option<Column>,
}

impl Choice {
    /// Parses the `THEIRS=OURS` of a `--map` option.
    pub fn map(text: &str) -> Result<Self, String> {
        let Some((theirs, ours)) = text.rsplit_once('=').filter(|(theirs, _)| !theirs.trim().is_empty()) else {
            return Err("Write the file's column, an equals sign and ours, such as: login_allowed=active".into());
        };
        let Some((column, _)) = Column::from_spelling(&key_of(ours)) else {
            let names = Column::ALL.map(Column::name).join(", ");
            return Err(format!("What follows the equals sign must be one of: {names}."));
        };
        Ok(Self { theirs: theirs.trim().into(), ours: Some(column) })
    }

    pub fn ignore(theirs: &str) -> Self {
        Self { theirs: theirs.trim().into(), ours: None }
    }
}

/// Advice for a column that was not understood, with a `--map` and an `--ignore` option ready to paste into a shell.
pub(super) fn advice_to_map_or_ignore(theirs: &str, likely: Column) -> String {
    format!(
        "Say what it means, such as with --map {}, or leave it out with --ignore {}.",
        shell_quoted(&format!("{theirs}={}", likely.name())),
        shell_quoted(theirs)
    )
}

/// Quotes `text` as one argument of a shell command, if it needs quotes.
pub(super) fn shell_quoted(text: &str) -> String {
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
