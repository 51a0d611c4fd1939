//! The bounded in-process caches that let most checks of a sign-in skip the database.

use std::any::{Any, type_name};
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::Result;

const MAX_AGE: Duration = Duration::from_secs(15 * 60);
const CAPACITY: usize = 20_000;
const STRIPES: usize = 64;

#[derive(Clone)]
struct Entry<V> {
    value: V,
    generation: u64,
    loaded: Instant,
}

pub struct Cache<K, V> {
    entries: quick_cache::sync::Cache<K, Entry<V>>,
    /// The keys are hashed into stripes, and this counts each stripe's evictions. A loaded value is kept only if its
    /// stripe had no eviction during the load.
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

    /// Returns the cached value, or else calls `load`. A value counts only within the `generation` in which it was
    /// loaded, which is one unbroken period of hearing other nodes' evictions. Without a generation, nothing is read
    /// from memory or kept in it.
    pub async fn get<F>(&self, generation: Option<u64>, key: K, load: impl FnOnce() -> F) -> Result<V>
    where
        F: Future<Output = Result<V>> + Send,
    {
        let current = |entry: &Entry<V>| Some(entry.generation) == generation && entry.loaded.elapsed() < MAX_AGE;
        if let Some(entry) = self.entries.get(&key).filter(current) {
            return Ok(entry.value);
        }
        let before = *self.stripe(&key).lock();
        // Boxed, so that the future of a cache hit is not as large as the future of `load`.
        let value = load().boxed().await?;
        let evictions = self.stripe(&key).lock();
        if let Some(generation) = generation
            && *evictions == before
        {
            self.entries.insert(key, Entry { value: value.clone(), generation, loaded: Instant::now() });
        }
        Ok(value)
    }

    pub fn evict(&self, key: &K) {
        let mut evictions = self.stripe(key).lock();
        *evictions += 1;
        self.entries.remove(key);
    }

    pub fn clear(&self) {
        for evictions in &self.evictions {
            *evictions.lock() += 1;
        }
        self.entries.clear();
    }
}

/// Names something that a change has made stale.
///
/// It reaches other nodes as JSON, and they may run another release. So a variant keeps its name and fields, and no two
/// capabilities use the same name.
pub trait Eviction: Serialize + DeserializeOwned {}

/// For a change that makes too many values stale to list. No [`CacheGroup`] understands this eviction, and an eviction
/// that none understands empties every cache.
#[derive(Serialize, Deserialize)]
pub enum WideEviction {
    Everything,
}

impl Eviction for WideEviction {}

/// The caches of one capability.
pub trait CacheGroup: Default + Any + Send + Sync {
    type Eviction: Eviction;

    fn evict(&self, eviction: Self::Eviction);

    fn clear(&self);
}

/// A [`CacheGroup`] with its eviction type erased, so that different groups fit in one list.
trait AnyCacheGroup: Any + Send + Sync {
    /// Returns whether the message is one of this group's evictions.
    fn apply(&self, message: &str) -> bool;

    fn clear_all(&self);
}

impl<G: CacheGroup> AnyCacheGroup for G {
    fn apply(&self, message: &str) -> bool {
        let Ok(eviction) = serde_json::from_str(message) else { return false };
        self.evict(eviction);
        true
    }

    fn clear_all(&self) {
        self.clear();
    }
}

/// Every capability's caches on this node.
#[derive(Default)]
pub struct Caches {
    groups: Vec<Box<dyn AnyCacheGroup>>,
}

impl Caches {
    pub fn add<G: CacheGroup>(&mut self) {
        self.groups.push(Box::new(G::default()));
    }

    /// # Panics
    ///
    /// If `startup` has not added `G`. Any test that uses `G` reveals that mistake.
    pub fn of<G: CacheGroup>(&self) -> &G {
        let group = self.groups.iter().find_map(|group| (&**group as &dyn Any).downcast_ref());
        group.unwrap_or_else(|| panic!("{} is not registered", type_name::<G>()))
    }

    /// Applies an [`Eviction`] in its JSON form. If no group understands it, as may happen when a newer node sent it,
    /// every cache is emptied.
    pub fn evict(&self, message: &str) {
        if !self.apply(message) {
            self.clear();
        }
    }

    /// Returns whether some group understood the message.
    pub fn apply(&self, message: &str) -> bool {
        self.groups.iter().any(|group| group.apply(message))
    }

    pub fn clear(&self) {
        for group in &self.groups {
            group.clear_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn read(cache: &Cache<u8, &'static str>, generation: Option<u64>, stored: &'static str) -> &'static str {
        cache.get(generation, 1, || async { Ok(stored) }).await.unwrap()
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
