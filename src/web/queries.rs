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
    /// To get the next page: the `next_cursor` of the previous answer.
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
    /// Only entries whose action starts with this text.
    action: String,
    actor: String,
    /// The start of the period: an RFC 3339 time, or a date in UTC such as `2030-01-31`.
    from: Option<String>,
    /// The end of the period: an RFC 3339 time, or a date in UTC. A date includes that whole day.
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
