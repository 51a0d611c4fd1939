//! The name of the schema that holds our tables.

use std::fmt;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// PostgreSQL cuts a longer name short without an error.
const MAX_BYTES: usize = 63;

/// Exactly as PostgreSQL stores it: case counts, and a quote is part of the name.
#[derive(Debug, Clone, PartialEq, sqlx::Type)]
#[sqlx(transparent)]
pub struct SchemaName(String);

impl SchemaName {
    /// The error says what was expected.
    pub fn parse(text: &str) -> Result<Self, String> {
        let reserved = text.starts_with("pg_") || matches!(text, "$user" | "information_schema");
        if reserved || text.is_empty() || text.len() > MAX_BYTES || text.contains(char::is_control) {
            return Err(format!("a schema name of at most {MAX_BYTES} bytes, and none of PostgreSQL's own"));
        }
        Ok(Self(text.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// As an identifier in SQL.
    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.0.replace('"', "\"\""))
    }

    /// `url` with this as its `schema` parameter.
    pub fn added_to(&self, url: &str) -> String {
        let separator = if url.contains('?') { '&' } else { '?' };
        format!("{url}{separator}schema={}", utf8_percent_encode(&self.0, NON_ALPHANUMERIC))
    }
}

impl fmt::Display for SchemaName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
