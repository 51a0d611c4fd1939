//! What a change makes stale in every node's caches.

use serde::{Deserialize, Serialize};

use crate::domain::account::AccountKey;
use crate::domain::ids::{AccountId, GrantId, RealmId, TenantId};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Eviction {
    Tenant(TenantId),
    Slug(String),
    Domain(String),
    Moodle(RealmId),
    SigningKeys,
    Policy(RealmId),
    Account(RealmId, AccountKey),
    Memberships(AccountId),
    Grant(RealmId, GrantId),
    Session(RealmId, super::sessions::SessionKey),
    /// For changes too wide to list, and for a message from a newer node that this one cannot read.
    Everything,
}

pub trait Evict: Send + Sync {
    fn evict(&self, eviction: &Eviction);
}
