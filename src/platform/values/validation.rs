//! Collects what is wrong with each field of an input, so that all of it is reported at once.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Debug, Clone, Default, serde::Serialize, schemars::JsonSchema)]
pub struct FieldErrors(pub BTreeMap<String, Vec<String>>);

impl FieldErrors {
    pub fn one(field: &str, message: impl Into<String>) -> Self {
        Self(BTreeMap::from([(field.to_owned(), vec![message.into()])]))
    }
}

impl fmt::Display for FieldErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.values().flatten().cloned().collect::<Vec<_>>().join(" "))
    }
}

/// Names the field that a parser's complaint is about.
pub trait Field<T> {
    fn field(self, name: &str) -> Result<T, FieldErrors>;
}

impl<T> Field<T> for Result<T, String> {
    fn field(self, name: &str) -> Result<T, FieldErrors> {
        self.map_err(|message| FieldErrors::one(name, message))
    }
}

/// Turns a tuple of parsed fields into a tuple of values, or into all their errors.
pub trait All {
    type Values;
    fn all(self) -> Result<Self::Values, FieldErrors>;
}

macro_rules! all_of {
    ($($kind:ident $value:ident),+) => {
        impl<$($kind),+> All for ($(Result<$kind, FieldErrors>,)+) {
            type Values = ($($kind,)+);

            fn all(self) -> Result<Self::Values, FieldErrors> {
                match self {
                    ($(Ok($value),)+) => Ok(($($value,)+)),
                    ($($value,)+) => {
                        Err(FieldErrors([$($value.err()),+].into_iter().flatten().flat_map(|e| e.0).collect()))
                    }
                }
            }
        }
    };
}

all_of!(A a, B b);
all_of!(A a, B b, C c);
all_of!(A a, B b, C c, D d);
all_of!(A a, B b, C c, D d, E e);

/// Parses a value that may be left out or left blank.
pub fn optional<T>(text: Option<&str>, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>, String> {
    text.filter(|text| !text.trim().is_empty()).map(parse).transpose()
}
