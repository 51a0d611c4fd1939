//! The audit log: who did what to whom, when and from where.

use serde_json::{Map, Value};
use uuid::Uuid;

use super::Tx;
use crate::domain::account::Account;
use crate::domain::client::Client;
use crate::domain::clock::{Stamp, Time};
use crate::domain::error::Result;
use crate::domain::ids::{self, AccountId};
use crate::domain::paging::{PageRequest, Paged};
use crate::domain::tenant::Tenant;

/// Whoever a change is put down to.
#[derive(Debug, Clone)]
pub struct Actor {
    pub id: Option<AccountId>,
    pub label: String,
    /// The API key or impersonating admin through which they acted.
    pub via: Option<String>,
    pub client: Client,
}

impl Actor {
    pub fn account(account: &Account, client: &Client) -> Self {
        Self { id: Some(account.id), label: account.email.to_string(), via: None, client: client.clone() }
    }

    /// Someone without an account: a guest, the operator or a background job.
    pub fn unnamed(label: &str, client: &Client) -> Self {
        Self { id: None, label: label.into(), via: None, client: client.clone() }
    }

    pub fn did(&self, action: &'static str) -> Event<'_> {
        Event { actor: self, action, target_id: None, target: None, details: Map::new() }
    }
}

#[must_use = "an event does nothing until it is recorded"]
pub struct Event<'a> {
    actor: &'a Actor,
    action: &'static str,
    target_id: Option<Uuid>,
    target: Option<String>,
    details: Map<String, Value>,
}

#[allow(clippy::wrong_self_convention, reason = "`to` reads as in “did this to that”, and converts nothing")]
impl Event<'_> {
    pub fn actor(&self) -> &Actor {
        self.actor
    }

    pub fn to(self, id: Option<Uuid>, label: &str) -> Self {
        Self { target_id: id, target: Some(label.into()), ..self }
    }

    pub fn to_account(self, account: &Account) -> Self {
        self.to(Some(account.id.0), &account.email)
    }

    pub fn to_tenant(self, tenant: &Tenant) -> Self {
        self.to(Some(tenant.id.0), &tenant.slug)
    }

    pub fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        self.details.insert(name.into(), serde_json::to_value(value).unwrap_or_default());
        self
    }

    /// Notes a field's old and new value, if they differ.
    pub fn change<T: serde::Serialize + PartialEq>(self, name: &str, from: &T, to: &T) -> Self {
        if from == to { self } else { self.with(name, serde_json::json!({ "from": from, "to": to })) }
    }

    pub async fn record(self, tx: &mut Tx) -> Result<()> {
        let entry = self.into_entry(tx.now);
        insert(tx, &entry).await
    }

    pub fn into_entry(self, at: Time) -> AuditEntry {
        AuditEntry {
            id: ids::fresh(),
            at: Stamp(at),
            action: self.action.into(),
            actor_id: self.actor.id.map(|id| id.0),
            actor: self.actor.label.clone(),
            via: self.actor.via.clone(),
            target_id: self.target_id,
            target: self.target,
            ip: self.actor.client.ip_text(),
            user_agent: self.actor.client.user_agent.clone(),
            details: self.details.into(),
        }
    }
}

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
    pub at: Stamp,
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
    super::accounts::follow_indexes(tx).await?;
    let rows = sqlx::query_as(
        "SELECT * FROM audit_log WHERE realm = current_realm() AND id < $1 AND starts_with(action, $3) AND actor LIKE $4
         AND at >= coalesce($5, '-infinity') AND at < coalesce($6, 'infinity')
         AND (actor LIKE $2 OR target ILIKE $2 OR action LIKE $2 OR ip LIKE $2 OR via ILIKE $2) ORDER BY id DESC LIMIT $7",
    )
    .bind(page.before)
    .bind(super::containing(&page.search))
    .bind(&filter.action)
    .bind(super::containing(&filter.actor))
    .bind(filter.from)
    .bind(filter.before)
    .bind(page.fetch_count())
    .fetch_all(tx.conn())
    .await?;
    Ok(page.cut(rows, |entry: &AuditEntry| entry.id))
}
