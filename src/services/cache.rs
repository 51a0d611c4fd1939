//! The bounded in-process caches that let a warm check skip the database.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::lookup::LiveGrant;
use crate::crypto::jwt::{Claims, JwtKeys};
use crate::crypto::token::Digest;
use crate::domain::account::{Account, AccountKey};
use crate::domain::error::Result;
use crate::domain::grant::SessionRecord;
use crate::domain::host::CustomDomain;
use crate::domain::ids::{AccountId, GrantId, RealmId, TenantId};
use crate::domain::tenant::Tenant;
use crate::store::policy::Policy;
use crate::store::sessions::SessionKey;
use crate::store::{Evict, Eviction};

const MAX_AGE: Duration = Duration::from_secs(15 * 60);
const CAPACITY: usize = 20_000;
const STRIPES: usize = 64;

#[derive(Clone)]
struct Entry<V> {
    value: V,
    era: u64,
    loaded: Instant,
}

pub struct Cache<K, V> {
    entries: quick_cache::sync::Cache<K, Entry<V>>,
    /// Evictions so far, per stripe of keys. A load keeps its result only if its stripe saw none meanwhile.
    evictions: [Mutex<u64>; STRIPES],
    hasher: RandomState,
}

impl<K: Hash + Eq, V: Clone> Default for Cache<K, V> {
    fn default() -> Self {
        let evictions = std::array::from_fn(|_| Mutex::new(0));
        Self { entries: quick_cache::sync::Cache::new(CAPACITY), evictions, hasher: RandomState::new() }
    }
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    fn stripe(&self, key: &K) -> &Mutex<u64> {
        &self.evictions[self.hasher.hash_one(key) as usize % STRIPES]
    }

    /// `era` is the database's [`crate::store::Watch::era`]. Without one, nothing is read from memory or kept in it.
    pub async fn get<F>(&self, era: Option<u64>, key: K, load: impl FnOnce() -> F) -> Result<V>
    where
        F: Future<Output = Result<V>>,
    {
        let current = |entry: &Entry<V>| Some(entry.era) == era && entry.loaded.elapsed() < MAX_AGE;
        if let Some(entry) = self.entries.get(&key).filter(current) {
            return Ok(entry.value);
        }
        let before = *self.stripe(&key).lock();
        // Boxed, so that the warm path does not carry the size of the cold one.
        let value = Box::pin(load()).await?;
        let evictions = self.stripe(&key).lock();
        if let Some(era) = era.filter(|_| *evictions == before) {
            self.entries.insert(key, Entry { value: value.clone(), era, loaded: Instant::now() });
        }
        Ok(value)
    }

    pub fn evict(&self, key: &K) {
        let mut evictions = self.stripe(key).lock();
        *evictions += 1;
        self.entries.remove(key);
    }

    fn clear(&self) {
        self.evictions.iter().for_each(|evictions| *evictions.lock() += 1);
        self.entries.clear();
    }
}

#[derive(Default)]
pub struct Caches {
    pub slugs: Cache<String, Option<TenantId>>,
    pub domains: Cache<String, Option<(TenantId, CustomDomain)>>,
    pub proved_domains: Cache<String, bool>,
    pub moodle: Cache<RealmId, Option<Arc<super::moodle::Site>>>,
    pub signing_keys: Cache<(), Arc<JwtKeys>>,
    /// By the hash of the token.
    pub claims: Cache<Digest, Arc<Claims>>,
    pub tenants: Cache<TenantId, Option<Arc<Tenant>>>,
    pub policies: Cache<RealmId, Arc<Policy>>,
    pub accounts: Cache<(RealmId, AccountKey), Option<Arc<Account>>>,
    pub memberships: Cache<AccountId, Arc<[TenantId]>>,
    pub grants: Cache<(RealmId, GrantId), Option<Arc<LiveGrant>>>,
    pub sessions: Cache<(RealmId, SessionKey), Option<Arc<SessionRecord>>>,
}

impl Evict for Caches {
    fn evict(&self, eviction: &Eviction) {
        match eviction {
            Eviction::Slug(slug) => self.slugs.evict(slug),
            Eviction::Domain(domain) => {
                self.domains.evict(domain);
                self.proved_domains.evict(domain);
            }
            Eviction::Moodle(realm) => self.moodle.evict(realm),
            Eviction::SigningKeys => self.signing_keys.evict(&()),
            Eviction::Tenant(id) => self.tenants.evict(id),
            Eviction::Policy(realm) => self.policies.evict(realm),
            Eviction::Account(realm, key) => self.accounts.evict(&(*realm, *key)),
            Eviction::Memberships(id) => self.memberships.evict(id),
            Eviction::Grant(realm, id) => self.grants.evict(&(*realm, *id)),
            Eviction::Session(realm, key) => self.sessions.evict(&(*realm, *key)),
            Eviction::Everything => {
                let Self {
                    slugs,
                    domains,
                    proved_domains,
                    moodle,
                    signing_keys,
                    claims,
                    tenants,
                    policies,
                    accounts,
                    memberships,
                    grants,
                    sessions,
                } = self;
                slugs.clear();
                domains.clear();
                proved_domains.clear();
                moodle.clear();
                signing_keys.clear();
                claims.clear();
                tenants.clear();
                policies.clear();
                accounts.clear();
                memberships.clear();
                grants.clear();
                sessions.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn read(cache: &Cache<u8, &'static str>, era: Option<u64>, stored: &'static str) -> &'static str {
        cache.get(era, 1, || async { Ok(stored) }).await.unwrap()
    }

    #[tokio::test]
    async fn a_load_that_raced_with_an_eviction_is_not_kept() {
        let cache = Cache::default();
        let racing = || async {
            cache.evict(&1);
            Ok("old")
        };
        cache.get(Some(1), 1, racing).await.unwrap();
        assert_eq!(read(&cache, Some(1), "new").await, "new");
        assert_eq!(read(&cache, Some(1), "not read").await, "new");
    }

    #[tokio::test]
    async fn nothing_outlives_a_gap_in_listening() {
        let cache = Cache::default();
        read(&cache, Some(1), "before").await;
        assert_eq!(read(&cache, None, "during").await, "during");
        assert_eq!(read(&cache, Some(2), "after").await, "after");
    }
}
