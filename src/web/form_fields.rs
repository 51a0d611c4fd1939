//! The fields of a form or a query, and how they become a struct.

use serde::de::value::{Error as DeserializeError, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, IntoDeserializer, Visitor};

use crate::platform::error::{Error, Result};

/// Names and values, in the order in which they were sent.
#[derive(Clone, Default)]
pub struct FormFields(Vec<(String, String)>);

impl From<Vec<(String, String)>> for FormFields {
    fn from(fields: Vec<(String, String)>) -> Self {
        Self(fields)
    }
}

impl FormFields {
    pub fn parse(bytes: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(bytes).into_owned().collect())
    }

    /// Fills a struct. A form is never refused here: its handler checks the values, to report all errors at once.
    ///
    /// | Field's type | Gets | If it was not sent |
    /// |---|---|---|
    /// | `String`, `Secret` | the first value | an empty text |
    /// | `Option` of those | the first value | `None` |
    /// | `Vec<String>` | every value | an empty list |
    /// | `bool` | whether a checkbox is ticked | `false` |
    pub fn to_struct<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(AllFields(self)).map_err(Error::internal)
    }

    pub fn followed_by(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The first value of the field `name`, or an empty text if it was not sent.
    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn all(&self, name: &str) -> Vec<String> {
        self.values(name).map(str::to_owned).collect()
    }

    /// The name and value of every field that is not in `names`.
    pub fn without(&self, names: &[&str]) -> Vec<(&str, &str)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
            .filter(|(name, _)| !names.contains(name))
            .collect()
    }
}

/// Deserializes a whole form into a struct. The usual serde crates for forms refuse a field that is missing or
/// repeated, which our released routes accept.
struct AllFields<'a>(&'a FormFields);

impl<'de> Deserializer<'de> for AllFields<'de> {
    type Error = DeserializeError;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, DeserializeError> {
        Err(serde::de::Error::custom("a form is read into a struct"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, DeserializeError> {
        visitor.visit_map(MapDeserializer::new(names.iter().map(|name| (*name, OneField { fields: self.0, name }))))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// Deserializes the values that were sent under one name, as the type of the struct's field asks for them.
struct OneField<'a> {
    fields: &'a FormFields,
    name: &'static str,
}

impl<'de> Deserializer<'de> for OneField<'de> {
    type Error = DeserializeError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, DeserializeError> {
        visitor.visit_str(self.fields.text(self.name))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, DeserializeError> {
        if self.fields.get(self.name).is_some() { visitor.visit_some(self) } else { visitor.visit_none() }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, DeserializeError> {
        visitor.visit_seq(SeqDeserializer::new(self.fields.values(self.name)))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, DeserializeError> {
        visitor.visit_bool(!matches!(self.fields.text(self.name), "" | "0" | "false" | "off"))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct tuple
        tuple_struct map struct enum identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de> for OneField<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    struct Sample {
        name: String,
        label: Option<String>,
        roles: Vec<String>,
        remember: bool,
    }

    fn read(query: &str) -> Sample {
        FormFields::parse(query.as_bytes()).to_struct().unwrap()
    }

    #[test]
    fn a_field_that_was_not_sent_is_empty() {
        assert_eq!(read("other=1"), Sample { name: String::new(), label: None, roles: vec![], remember: false });
    }

    #[test]
    fn a_repeated_field_gives_its_first_value_or_all() {
        let sample = read("name=a+b&name=c&label=&roles=x&roles=y&remember=on&remember=0");
        let roles = vec!["x".into(), "y".into()];
        assert_eq!(sample, Sample { name: "a b".into(), label: Some(String::new()), roles, remember: true });
    }
}
