//! Writes the audit log: who did what to whom, when and from where.

use serde_json::{Map, Value};
use uuid::Uuid;

use super::store::audit::{AuditEntry, insert};
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::realms::Tenant;
use crate::platform::values::client::Client;
use crate::platform::values::clock::{Time, Timestamp};
use crate::platform::values::ids::{self, AccountId};

/// Who made a change, as the audit log names them.
#[derive(Debug, Clone)]
pub struct Actor {
    pub id: Option<AccountId>,
    pub label: String,
    /// The API key or impersonating admin through which they acted.
    pub via: Option<String>,
    pub client: Client,
}

impl Actor {
    /// Someone without an account: a guest, the operator or a background job.
    pub fn unnamed(label: &str, client: &Client) -> Self {
        Self { id: None, label: label.into(), via: None, client: client.clone() }
    }

    /// Begins an event with this actor and an `action` such as `role.created`.
    pub fn did(&self, action: &'static str) -> Event<'_> {
        Event { actor: self, action, target_id: None, target: None, details: Map::new() }
    }
}

/// An audit entry that is being built, as in `actor.did(action).to(id, label).with(name, value).record(tx)`.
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

    /// Names the target: what the action was done to.
    pub fn to(self, id: Option<Uuid>, label: &str) -> Self {
        Self { target_id: id, target: Some(label.into()), ..self }
    }

    pub fn to_tenant(self, tenant: &Tenant) -> Self {
        self.to(Some(tenant.id.0), &tenant.slug)
    }

    /// Adds a value to the entry's details.
    pub fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        self.details.insert(name.into(), serde_json::to_value(value).unwrap_or_default());
        self
    }

    /// Notes a field's old and new value, if they differ.
    pub fn change<T: serde::Serialize + PartialEq>(self, name: &str, from: &T, to: &T) -> Self {
        if from == to { self } else { self.with(name, serde_json::json!({ "from": from, "to": to })) }
    }

    pub async fn record(self, tx: &mut Tx) -> Result<()> {
        let entry = self.into_entry(tx.now());
        insert(tx, &entry).await
    }

    pub fn into_entry(self, at: Time) -> AuditEntry {
        AuditEntry {
            id: ids::fresh(),
            at: Timestamp(at),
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
