//! Short texts that people type: names, usernames and one-line notes.

use super::email::{Email, fold};
use super::macros;

macros::checked_text!(
    /// A person's or an organization's name: one line of at most 200 characters.
    Name
);
macros::checked_text!(
    /// An optional second sign-in name.
    Username
);

/// Makes one line of `text`. Line breaks become spaces, so the result is safe in a header or a log.
pub fn one_line(text: &str, what: &str, max_chars: usize) -> Result<String, String> {
    let breaks = ['\r', '\n', '\t', '\u{85}', '\u{2028}', '\u{2029}'];
    let line = text.trim().split(breaks).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
    if line.is_empty() {
        Err(format!("The {what} cannot be empty."))
    } else if line.chars().count() > max_chars {
        Err(format!("The {what} can have at most {max_chars} characters."))
    } else if line.chars().any(char::is_control) {
        Err(format!("The {what} cannot contain control characters."))
    } else {
        Ok(line)
    }
}

impl Name {
    pub fn parse(text: &str) -> Result<Self, String> {
        one_line(text, "name", 200).map(Self)
    }

    /// A stand-in for someone who gave no name.
    pub fn from_email(email: &Email) -> Self {
        Self(email.local_part().chars().take(200).collect())
    }
}

impl Username {
    pub fn parse(text: &str) -> Result<Self, String> {
        let username = one_line(&fold(text), "username", 100)?;
        // Without `@`, a username can never be taken for someone else's email.
        if username.contains('@') || username.contains(char::is_whitespace) {
            return Err("A username cannot contain spaces or @.".into());
        }
        Ok(Self(username))
    }
}
