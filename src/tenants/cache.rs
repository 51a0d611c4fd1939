//! The caches of tenants' hosts and policies.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::policy::Policy;
use crate::platform::cache::{Cache, CacheGroup, Eviction};
use crate::platform::realms::host::CustomDomain;
use crate::platform::values::ids::{RealmId, TenantId};

#[derive(Serialize, Deserialize)]
pub enum TenantEviction {
    Slug(String),
    Domain(String),
    Policy(RealmId),
}

impl Eviction for TenantEviction {}

#[derive(Default)]
pub struct TenantCaches {
    pub slugs: Cache<String, Option<TenantId>>,
    pub domains: Cache<String, Option<(TenantId, CustomDomain)>>,
    /// Whether a name is, or ever was, some tenant's custom domain.
    pub proved_domains: Cache<String, bool>,
    pub policies: Cache<RealmId, Arc<Policy>>,
}

impl CacheGroup for TenantCaches {
    type Eviction = TenantEviction;

    fn evict(&self, eviction: TenantEviction) {
        match eviction {
            TenantEviction::Slug(slug) => self.slugs.evict(&slug),
            TenantEviction::Domain(domain) => {
                self.domains.evict(&domain);
                self.proved_domains.evict(&domain);
            }
            TenantEviction::Policy(realm) => self.policies.evict(&realm),
        }
    }

    fn clear(&self) {
        let Self { slugs, domains, proved_domains, policies } = self;
        slugs.clear();
        domains.clear();
        proved_domains.clear();
        policies.clear();
    }
}
