//! The cache of tenants' rows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::realm::Tenant;
use crate::platform::cache::{Cache, CacheGroup, Eviction};
use crate::platform::values::ids::TenantId;

#[derive(Serialize, Deserialize)]
pub enum RealmEviction {
    Tenant(TenantId),
}

impl Eviction for RealmEviction {}

#[derive(Default)]
pub struct RealmCaches {
    pub tenants: Cache<TenantId, Option<Arc<Tenant>>>,
}

impl CacheGroup for RealmCaches {
    type Eviction = RealmEviction;

    fn evict(&self, eviction: RealmEviction) {
        match eviction {
            RealmEviction::Tenant(id) => self.tenants.evict(&id),
        }
    }

    fn clear(&self) {
        let Self { tenants } = self;
        tenants.clear();
    }
}
