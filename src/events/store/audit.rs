//! The rows of the audit log.

use serde_json::Value;
use uuid::Uuid;

use crate::platform::database::{self, Tx};
use crate::platform::error::Result;
use crate::platform::values::clock::{Time, Timestamp};
use crate::platform::values::paging::{PageRequest, Paged};

/// Does nothing if the realm's log has the entry already.
pub async fn insert(tx: &mut Tx, entry: &AuditEntry) -> Result<()> {
    sqlx::query(
        "INSERT INTO audit_log (id, at, action, actor_id, actor, via, target_id, target, ip, user_agent, details)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING",
    )
    .bind(entry.id)
    .bind(entry.at)
    .bind(&entry.action)
    .bind(entry.actor_id)
    .bind(&entry.actor)
    .bind(&entry.via)
    .bind(entry.target_id)
    .bind(&entry.target)
    .bind(&entry.ip)
    .bind(&entry.user_agent)
    .bind(&entry.details)
    .execute(tx.conn())
    .await?;
    Ok(())
}

#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema, sqlx::FromRow)]
pub struct AuditEntry {
    pub id: Uuid,
    pub at: Timestamp,
    pub action: String,
    pub actor_id: Option<Uuid>,
    pub actor: String,
    /// The API key or impersonating admin through which the actor acted.
    pub via: Option<String>,
    pub target_id: Option<Uuid>,
    pub target: Option<String>,
    pub ip: Option<String>,
    pub user_agent: String,
    pub details: Value,
}

#[derive(Clone, Default)]
pub struct AuditFilter {
    /// The start of an action's name.
    pub action: String,
    pub actor: String,
    pub from: Option<Time>,
    pub before: Option<Time>,
}

pub async fn list(tx: &mut Tx, filter: &AuditFilter, page: &PageRequest) -> Result<Paged<AuditEntry>> {
    database::follow_indexes(tx).await?;
    let rows = sqlx::query_as(
        "SELECT * FROM audit_log WHERE realm = current_realm() AND id < $1 AND starts_with(action, $3) AND actor LIKE $4
         AND at >= coalesce($5, '-infinity') AND at < coalesce($6, 'infinity')
         AND (actor LIKE $2 OR target ILIKE $2 OR action LIKE $2 OR ip LIKE $2 OR via ILIKE $2) \
         ORDER BY id DESC LIMIT $7",
    )
    .bind(page.before)
    .bind(database::like_pattern(&page.search))
    .bind(&filter.action)
    .bind(database::like_pattern(&filter.actor))
    .bind(filter.from)
    .bind(filter.before)
    .bind(page.fetch_count())
    .fetch_all(tx.conn())
    .await?;
    Ok(page.page_of(rows, |entry: &AuditEntry| entry.id))
}
