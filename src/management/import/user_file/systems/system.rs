//! What is particular to the exports of one system.

use std::borrow::Cow;

use serde_json::Value;

use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::mapping::Settings;
use crate::management::import::user_file::record::{Name, is_blank, text_of};
use crate::management::import::user_file::row::Row;
use crate::management::import::user_file::states::Calendar;
use crate::management::import::user_file::survey::Survey;

pub struct System {
    pub name: &'static str,
    /// A file is this system's if it has all the keys of one of these.
    pub marks: &'static [&'static str],
    /// Or if this says so.
    pub has_other_marks: fn(&Survey) -> bool,
    /// Where several fill one column, a row takes the first that has a value.
    pub fills: &'static [(&'static str, Column)],
    /// What [`Self::read`] is given, each with the column that it bears on.
    pub reads: &'static [(&'static str, Column)],
    /// What looks like a state or like one of our columns, and is not. With spaces between.
    pub harmless: &'static str,
    /// What is named like one of our columns and is not, but may still say who is shut out.
    pub not_ours: &'static str,
    pub read: fn(&Fields, &mut Row),
    pub needs_firebase_config: bool,
}

/// To build a [`System`] on.
pub(super) const PLAIN: System = System {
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

pub enum Meaning {
    /// With its rank among the others for that column.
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

/// The values of one record that a system's own code reads. Blank ones, and those that were mapped or ignored, are absent.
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

pub(super) fn set_hash(row: &mut Row, hash: Result<String, String>) {
    match hash {
        Ok(hash) => row.set(Column::PasswordHash, &hash),
        Err(message) => {
            row.clear(Column::PasswordHash);
            row.refuse(Column::PasswordHash, message);
        }
    }
}
