//! Wakes the outbox's workers before their next round.

use std::collections::HashMap;

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, TenantId};

/// Tells one lane's workers that there is work, and in which tenants' own databases it may be.
#[derive(Default)]
pub struct Wakeup {
    /// For the worker of the shared database.
    pub(super) shared: Notify,
    /// For the worker of tenants' own databases.
    pub(super) own_databases: Notify,
    /// When to look at each tenant's database.
    pub(super) tenants: Mutex<HashMap<TenantId, NextVisit>>,
}

/// When the worker should next look at a tenant's own database.
#[derive(Clone, Copy)]
pub(super) enum NextVisit {
    Now,
    At(Time),
}

impl NextVisit {
    pub(super) fn is_due(self, now: Time) -> bool {
        match self {
            Self::Now => true,
            Self::At(time) => time <= now,
        }
    }
}

impl Wakeup {
    pub fn wake_for(&self, realm: RealmId) {
        if let Some(tenant) = realm.tenant() {
            self.tenants.lock().insert(tenant, NextVisit::Now);
        }
        self.own_databases.notify_one();
        self.shared.notify_one();
    }
}
