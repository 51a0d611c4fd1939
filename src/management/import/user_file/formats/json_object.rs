//! A JSON object that remembers a key which it was given twice, with different values.
//!
//! A query that joins two tables writes both their `status` columns. JSON readers keep only the last.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value};

use crate::management::import::user_file::problem::{Place, Problem};
use crate::management::import::user_file::text::printable;

#[derive(Default)]
pub(super) struct JsonObject {
    pub fields: Map<String, Value>,
    repeated_key: Option<String>,
}

impl JsonObject {
    pub fn insert(&mut self, key: String, value: Value) {
        if self.fields.get(&key).is_some_and(|earlier| *earlier != value) {
            self.repeated_key = Some(printable(&key));
        }
        self.fields.insert(key, value);
    }

    pub fn into_unambiguous_fields(self, place: Place) -> Result<Map<String, Value>, Problem> {
        let Some(key) = self.repeated_key else { return Ok(self.fields) };
        Err(Problem::at(place, format!("The key “{key}” is here twice, with different values. Rename or remove one.")))
    }
}

impl<'de> Deserialize<'de> for JsonObject {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for JsonObject {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.insert(key, value);
        }
        Ok(self)
    }
}
