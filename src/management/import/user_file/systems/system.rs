//! What is particular to the exports of one system.

use std::borrow::Cow;

use serde_json::Value;

use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::mapping::Settings;
use crate::management::import::user_file::record::{Name, is_blank, text_of};
use crate::management::import::user_file::row::Row;
use crate::management::import::user_file::states::Calendar;
use crate::management::import::user_file::survey::Survey;

/// How to recognise and read the exports of one system.
pub struct System {
    pub name: &'static str,
    /// Sets of keys, each with spaces between them. A file is this system's if it has all the keys of one set.
    pub marks: &'static [&'static str],
    /// A further test that recognises a file as this system's, for what `marks` cannot express.
    pub has_other_marks: fn(&Survey) -> bool,
    /// Keys whose values go straight into one of our columns. Where several fill one column, a row takes the first that
    /// has a value.
    pub fills: &'static [(&'static str, Column)],
    /// Keys whose values are given to [`Self::read`], each with the column of ours that it bears on.
    pub reads: &'static [(&'static str, Column)],
    /// Keys that look like a state or like one of our columns, and can safely be left unused. With spaces between them.
    pub harmless: &'static str,
    /// Keys that are spelled like one of our columns and mean something else, but may still say who is shut out. With
    /// spaces between them.
    pub not_ours: &'static str,
    /// Applies the system's own rules to a row, after the other columns have been filled.
    pub read: fn(&Fields, &mut Row),
    pub needs_firebase_config: bool,
}

/// The values for the fields that a [`System`] does not set.
pub(super) const DEFAULTS: System = System {
    name: "",
    marks: &[],
    has_other_marks: |_| false,
    fills: &[],
    reads: &[],
    harmless: "",
    not_ours: "",
    read: |_, _| {},
    needs_firebase_config: false,
};

/// Which list of a [`System`] a key is in.
pub enum Meaning {
    /// The column that it fills, and its position in [`System::fills`].
    Fills(Column, usize),
    ReadByItsCode(Column),
    Harmless,
    NotOurs,
}

impl System {
    pub fn meaning_of(&self, key: &str) -> Option<Meaning> {
        if let Some(rank) = self.fills.iter().position(|(listed, _)| *listed == key) {
            Some(Meaning::Fills(self.fills[rank].1, rank))
        } else if let Some((_, column)) = self.reads.iter().find(|(listed, _)| *listed == key) {
            Some(Meaning::ReadByItsCode(*column))
        } else if self.harmless.split_whitespace().any(|listed| listed == key) {
            Some(Meaning::Harmless)
        } else if self.not_ours.split_whitespace().any(|listed| listed == key) {
            Some(Meaning::NotOurs)
        } else {
            None
        }
    }
}

/// The values of one record that [`System::read`] is given. Blank ones, and those that were mapped or ignored, are
/// absent.
pub struct Fields<'a> {
    values: Vec<(&'a Name, &'a Value)>,
    pub settings: &'a Settings,
    pub calendar: Calendar,
}

impl<'a> Fields<'a> {
    pub fn new(settings: &'a Settings, calendar: Calendar) -> Self {
        Self { values: Vec::new(), settings, calendar }
    }

    pub fn add(&mut self, name: &'a Name, value: &'a Value) {
        if !is_blank(value) {
            self.values.push((name, value));
        }
    }

    pub fn value(&self, key: &str) -> Option<&'a Value> {
        self.values.iter().find(|(name, _)| name.key == key).map(|(_, value)| *value)
    }

    pub fn text(&self, key: &str) -> Option<Cow<'a, str>> {
        text_of(self.value(key)?)
    }

    /// A JSON list, which a table has as text in a cell.
    pub fn list(&self, key: &str) -> Cow<'a, [Value]> {
        match self.value(key) {
            Some(Value::Array(items)) => Cow::Borrowed(items),
            Some(Value::String(text)) => Cow::Owned(serde_json::from_str(text).unwrap_or_default()),
            _ => Cow::Borrowed(&[]),
        }
    }
}

/// Gives the row a converted password hash, or the problem that the conversion met.
pub(super) fn set_hash(row: &mut Row, hash: Result<String, String>) {
    match hash {
        Ok(hash) => row.set(Column::PasswordHash, &hash),
        Err(message) => {
            row.clear(Column::PasswordHash);
            row.refuse(Column::PasswordHash, message);
        }
    }
}
