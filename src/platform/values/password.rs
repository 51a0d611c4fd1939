//! Passwords and other secrets, as types that cannot be logged, and the rules for a new password.

use std::borrow::Cow;
use std::fmt;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer};
use unicode_normalization::UnicodeNormalization;

use super::validation::{Field, FieldErrors};

const MAX_BYTES: usize = 1024;

/// A token, code or password as it was sent. It prints as `[secret]` and is wiped when dropped.
#[derive(Clone, Default)]
pub struct Secret(SecretString);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into().into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(Self::new)
    }
}

impl schemars::JsonSchema for Secret {
    fn schema_name() -> Cow<'static, str> {
        "Secret".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        String::json_schema(generator)
    }
}

/// A password of a size that is safe to hash.
#[derive(Debug, Clone)]
pub struct Password(Secret);

impl Password {
    pub fn parse(typed: &Secret) -> Result<Self, String> {
        match typed.expose().len() {
            0 => Err("Enter a password.".into()),
            1..=MAX_BYTES => Ok(Self(typed.clone())),
            _ => Err("A password can have at most 1,024 bytes.".into()),
        }
    }

    pub fn as_typed(&self) -> &str {
        self.0.expose()
    }

    /// The password in Unicode's NFKC form, which is one text for every way in which keyboards spell the same
    /// characters.
    pub fn normalized(&self) -> Secret {
        Secret::new(self.as_typed().nfkc().collect::<String>())
    }
}

/// A password that meets the rules.
#[derive(Debug, Clone)]
pub struct NewPassword(Password);

impl NewPassword {
    pub const RULES: &str = "At least 8 characters, with upper case, lower case, a digit and a special character.";

    pub fn parse(typed: &Secret) -> Result<Self, String> {
        let password = Password::parse(typed)?;
        let normalized = password.normalized();
        let text = normalized.expose();
        let missing: Vec<_> = [
            (text.chars().count() >= 8, "at least 8 characters"),
            (text.contains(char::is_uppercase), "an upper case letter"),
            (text.contains(char::is_lowercase), "a lower case letter"),
            (text.contains(char::is_numeric), "a digit"),
            (text.contains(|c: char| !c.is_alphanumeric()), "a special character"),
        ]
        .into_iter()
        .filter_map(|(met, rule)| (!met).then_some(rule))
        .collect();
        match missing.as_slice() {
            [] => Ok(Self(password)),
            [only] => Err(format!("The password needs {only}.")),
            [first @ .., last] => Err(format!("The password needs {} and {last}.", first.join(", "))),
        }
    }

    /// From the fields `password` and `password_confirmation`.
    pub fn confirmed(typed: &Secret, again: &Secret) -> Result<Self, FieldErrors> {
        let password = Self::parse(typed).field("password")?;
        if typed.expose().nfkc().eq(again.expose().nfkc()) {
            Ok(password)
        } else {
            Err(FieldErrors::one("password_confirmation", "The two passwords are not the same."))
        }
    }

    pub fn password(&self) -> &Password {
        &self.0
    }
}
