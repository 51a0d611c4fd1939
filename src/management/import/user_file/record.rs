//! One entry of a file, whatever its format: values under names.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use serde_json::{Map, Value};

use super::columns::Column;
use super::mapping::Choice;
use super::problem::{Place, Problem};
use super::text::{MAX_NAME_CHARS, key_of, printable, trim};

/// The most different names in one file. Without a limit, every line of JSON could add new ones.
const MAX_NAMES: usize = 5000;

/// A header or a key. What is nested has a dotted name, such as `user_metadata.full_name`.
#[derive(Debug)]
pub struct Name {
    /// The position of this name among all the names of its file, in the order in which they first appear.
    pub index: usize,
    pub text: String,
    /// The form in which the name is compared: see [`key_of`].
    pub key: String,
    /// Whether its value is taken as it is, even if it has JSON in it.
    stays_whole: bool,
}

impl Name {
    /// What a column without a header is called. `index` counts from 0.
    pub fn made_up(index: usize) -> String {
        format!("(column {})", index + 1)
    }

    pub fn is_made_up(&self) -> bool {
        self.text.starts_with("(column ")
    }
}

/// All the names of one file.
pub struct Names {
    pub all: Vec<Rc<Name>>,
    by_text: HashMap<String, Rc<Name>>,
    /// The keys of the columns that `--map` or `--ignore` names.
    chosen_keys: HashSet<String>,
    keys_chosen_as_email: HashSet<String>,
}

impl Names {
    pub fn new(choices: &[Choice]) -> Self {
        let as_email = choices.iter().filter(|choice| choice.ours == Some(Column::Email));
        Self {
            all: Vec::new(),
            by_text: HashMap::new(),
            chosen_keys: choices.iter().map(|choice| key_of(&choice.theirs)).collect(),
            keys_chosen_as_email: as_email.map(|choice| key_of(&choice.theirs)).collect(),
        }
    }

    /// Whether this is a header under which addresses are found.
    pub fn is_for_email(&self, text: &str) -> bool {
        let key = key_of(text);
        matches!(Column::from_spelling(&key), Some((Column::Email, _)))
            || key == "userprincipalname"
            || (!text.is_empty() && self.keys_chosen_as_email.contains(&key))
    }

    /// The name with this text, which is added if it is new.
    pub fn get(&mut self, text: &str, place: Place) -> Result<Rc<Name>, Problem> {
        match self.by_text.get(text) {
            Some(name) => Ok(name.clone()),
            None => self.get_with_key(text, key_of(&printable(text)), place),
        }
    }

    /// Like [`Self::get`], but a new name gets `key` instead of the key of its text.
    pub fn get_with_key(&mut self, text: &str, key: String, place: Place) -> Result<Rc<Name>, Problem> {
        let text = printable(text);
        if let Some(name) = self.by_text.get(&text) {
            return Ok(name.clone());
        }
        if self.all.len() == MAX_NAMES {
            let message = "A file can have at most 5,000 different columns or keys. \
                           If they are inside one, such as metadata, leave that out with --ignore.";
            return Err(Problem::at(place, message));
        }
        let stays_whole = self.chosen_keys.contains(&key) || Column::from_spelling(&key).is_some();
        let name = Rc::new(Name { index: self.all.len(), text: text.clone(), key, stays_whole });
        self.all.push(name.clone());
        self.by_text.insert(text, name.clone());
        Ok(name)
    }
}

/// A value as trimmed text, which is empty for null. `None` for a list or an object.
pub(super) fn text_of(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Null => Some("".into()),
        Value::String(text) => Some(trim(text).into()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string().into()),
        Value::Array(_) | Value::Object(_) => None,
    }
}

/// Whether a value is null or empty, or is a word that database tools and scripts write for a missing value.
pub(super) fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => matches!(trim(text), "" | "null" | "NULL" | "None" | "nil" | "NaT" | "[]" | "{}"),
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

/// One entry of a file, under the file's own column names.
pub struct Record {
    pub place: Place,
    /// A table's empty cells are left out.
    pub fields: Vec<(Rc<Name>, Value)>,
    /// Whether this is a line of CSV with fewer cells than expected.
    pub is_short: bool,
}

impl Record {
    pub fn new(place: Place) -> Self {
        Self { place, fields: Vec::new(), is_short: false }
    }

    pub fn from_object(place: Place, object: Map<String, Value>, names: &mut Names) -> Result<Self, Problem> {
        let mut record = Self::new(place);
        for (key, value) in object {
            record.add(names.get(&key, place)?, value, names)?;
        }
        Ok(record)
    }

    /// Adds a field. An object becomes one field for each of its values, even if it is written as JSON inside a string.
    pub fn add(&mut self, name: Rc<Name>, value: Value, names: &mut Names) -> Result<(), Problem> {
        let value = match value {
            Value::String(text) if text.starts_with('{') && !name.stays_whole => {
                serde_json::from_str(&text).unwrap_or(Value::String(text))
            }
            other => without_mongodb_type(other),
        };
        match value {
            Value::Object(fields) if !fields.is_empty() && !names.chosen_keys.contains(&name.key) => {
                // Stop unpacking when the dotted name reaches its greatest length. This also bounds the recursion.
                if name.text.chars().count() + 2 > MAX_NAME_CHARS {
                    self.fields.push((name, Value::Object(fields)));
                    return Ok(());
                }
                for (key, value) in fields {
                    self.add(names.get(&format!("{}.{key}", name.text), self.place)?, value, names)?;
                }
            }
            value => self.fields.push((name, value)),
        }
        Ok(())
    }
}

/// MongoDB's exports wrap a value in its type, as in `{"$oid": "…"}`.
fn without_mongodb_type(value: Value) -> Value {
    let Value::Object(mut fields) = value else { return value };
    for kind in ["$oid", "$date", "$numberLong", "$numberInt"] {
        if fields.len() == 1
            && let Some(inner) = fields.remove(kind)
        {
            return without_mongodb_type(inner);
        }
    }
    Value::Object(fields)
}
