//! The queries that pages and the API share.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use uuid::Uuid;

use crate::management::logs::AuditFilter;
use crate::platform::error::Result;
use crate::platform::values::paging::{DEFAULT_LIMIT, MAX_LIMIT, PageRequest};

/// The query of every list.
#[derive(Deserialize, JsonSchema)]
pub struct ListQuery {
    /// The `next_cursor` of the page before.
    #[schemars(with = "Uuid")]
    cursor: Option<String>,
    #[schemars(schema_with = "limit_schema")]
    limit: Option<String>,
    /// Text to look for.
    q: Option<String>,
}

fn limit_schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT })
}

impl ListQuery {
    pub fn page(&self) -> Result<PageRequest> {
        Ok(PageRequest::parse(self.cursor.as_deref(), self.limit.as_deref(), self.q.as_deref())?)
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct AuditQuery {
    /// The start of an action's name.
    action: String,
    actor: String,
    /// A time, or a whole day by UTC.
    from: Option<String>,
    /// The same. A day is included.
    to: Option<String>,
    #[schemars(extend("enum" = ["json", "csv"]))]
    format: String,
}

impl AuditQuery {
    pub fn filter(&self) -> Result<AuditFilter> {
        Ok(AuditFilter::parse(&self.action, &self.actor, self.from.as_deref(), self.to.as_deref())?)
    }

    pub fn wants_csv(&self) -> bool {
        self.format == "csv"
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct EmailQuery {
    pub email: String,
}
