//! The shared database, and tenants' own databases, which are opened on demand and closed again to stay within
//! `TENANT_DATABASE_CONNECTIONS`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};

use super::location::Location;
use super::realm::{Realm, Tenant};
use crate::platform::cache::Caches;
use crate::platform::config::Config;
use crate::platform::config::postgres::{PostgresUrl, SchemaName};
use crate::platform::crypto::keyring::Keyring;
use crate::platform::database::{Database, Endpoint, SchemaChoice};
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;

const POOL_SIZE: u32 = 3;
/// The connections of one open database: its pool, one for the listener and one for the heartbeat.
const CONNECTIONS_EACH: u32 = POOL_SIZE + 2;
const OPENING_AT_ONCE: u32 = 4;
const WAIT_FOR_ROOM: Duration = Duration::from_secs(5);
/// After a failure to open, requests are refused at once for this long rather than each waiting its turn to fail.
const BACK_OFF: Duration = Duration::from_secs(1);
const CLOSE_AFTER: Duration = Duration::from_secs(600);

pub struct Databases {
    pub shared: Arc<Database>,
    own: Mutex<HashMap<TenantId, Entry>>,
    /// One permit for each database that may be open. It comes back when the last user of that database lets go.
    room: Arc<Semaphore>,
    /// Limits how many databases are being opened at once, since each takes an extra connection meanwhile.
    opening: Semaphore,
    /// Databases that have failed to open before share this one permit, so that they hold up no others.
    retrying: Semaphore,
    schema: Option<SchemaName>,
    is_behind_pooler: bool,
    keyring: Arc<Keyring>,
    caches: Arc<Caches>,
}

#[derive(Default)]
struct Entry {
    slot: Arc<Slot>,
    /// When a request last used the database. `None` if only background work has, which makes it the first to be
    /// closed.
    last_request: Option<Instant>,
}

/// A tenant's database once it is open, and the last failure to open it.
#[derive(Default)]
struct Slot {
    database: OnceCell<Arc<Database>>,
    failure: Mutex<Option<(Instant, Error)>>,
}

impl Databases {
    pub fn new(shared: Database, config: &Config, keyring: Arc<Keyring>, caches: Arc<Caches>) -> Self {
        let budget = config.tenant_database_connections;
        Self {
            shared: Arc::new(shared.shared_fairly()),
            own: Mutex::default(),
            room: Arc::new(Semaphore::new(((budget - OPENING_AT_ONCE - 1) / CONNECTIONS_EACH) as usize)),
            opening: Semaphore::new(OPENING_AT_ONCE as usize),
            retrying: Semaphore::new(1),
            schema: config.schema().cloned(),
            is_behind_pooler: config.database_pooler,
            keyring,
            caches,
        }
    }

    pub async fn of(&self, realm: &Realm) -> Result<Arc<Database>> {
        match realm.tenant().filter(|tenant| tenant.database_url.is_some()) {
            // `boxed` hides the future's type. Otherwise the compiler proves anew, for each caller, that all the code
            // for connecting and migrating is `Send`.
            Some(tenant) => self.own(tenant, true).boxed().await,
            None => Ok(self.shared.clone()),
        }
    }

    /// A tenant's own database, opened if need be. Only a use `for_request` counts towards keeping it open.
    pub async fn own(&self, tenant: &Tenant, for_request: bool) -> Result<Arc<Database>> {
        let slot = {
            let mut own = self.own.lock();
            let entry = own.entry(tenant.id).or_default();
            if for_request {
                entry.last_request = Some(Instant::now());
            }
            entry.slot.clone()
        };
        if let Some(database) = slot.database.get() {
            return Ok(database.clone());
        }
        let open = || async {
            let failed_before = slot.failure.lock().clone();
            let _turn = match failed_before {
                Some((failed_at, failure)) => match self.retrying.try_acquire() {
                    Ok(permit) if failed_at.elapsed() >= BACK_OFF => permit,
                    _ => return Err(failure),
                },
                None => self.opening.acquire().await.map_err(Error::internal)?,
            };
            self.open(tenant)
                .await
                .inspect_err(|failure| *slot.failure.lock() = Some((Instant::now(), failure.clone())))
        };
        Box::pin(slot.database.get_or_try_init(open)).await.cloned()
    }

    async fn open(&self, tenant: &Tenant) -> Result<Arc<Database>> {
        let location = Location::of(&self.keyring, tenant)?
            .ok_or_else(|| Error::internal("the tenant has no database of its own"))?;
        let opened = self
            .connect(&location)
            .await
            .map_err(|error| Error::Unavailable(format!("database of {}: {error:#}", tenant.slug)))?;
        // Room is made only after connecting, so that a database which does not answer closes none that does.
        let permit = self.make_room().await?;
        opened.listen();
        Ok(Arc::new(opened.holding(permit)))
    }

    /// Connects and migrates, without counting against the limit on open databases.
    pub async fn connect(&self, location: &Location) -> anyhow::Result<Database> {
        let (endpoints, schema) = match location {
            Location::OnSharedServer(name) => {
                (vec![self.shared.sibling(name)], SchemaChoice::Anywhere(self.schema.clone()))
            }
            Location::Url(text) => {
                let url =
                    PostgresUrl::parse(text.expose()).map_err(|expected| anyhow::anyhow!("expected {expected}"))?;
                (Endpoint::all_of(&url)?, SchemaChoice::of_url(&url))
            }
        };
        Database::open(endpoints, &schema, POOL_SIZE, self.is_behind_pooler, self.caches.clone()).await
    }

    /// Gets the permit to keep one more database open, closing the least recently used one if there is none left.
    async fn make_room(&self) -> Result<OwnedSemaphorePermit> {
        let began = Instant::now();
        while began.elapsed() < WAIT_FOR_ROOM {
            if self.room.available_permits() == 0 {
                let mut own = self.own.lock();
                let open = own.iter().filter(|(_, entry)| entry.slot.database.initialized());
                let least_recent = open.min_by_key(|(_, entry)| entry.last_request).map(|(id, _)| *id);
                if let Some(id) = least_recent {
                    own.remove(&id);
                }
            }
            if let Ok(permit) =
                tokio::time::timeout(Duration::from_millis(200), self.room.clone().acquire_owned()).await
            {
                return permit.map_err(Error::internal);
            }
        }
        Err(Error::Unavailable("all of TENANT_DATABASE_CONNECTIONS are in use".into()))
    }

    pub fn open_tenants(&self) -> Vec<TenantId> {
        self.own.lock().iter().filter(|(_, entry)| entry.slot.database.initialized()).map(|(id, _)| *id).collect()
    }

    pub fn close_unused(&self) {
        self.own.lock().retain(|_, entry| entry.last_request.is_some_and(|at| at.elapsed() < CLOSE_AFTER));
    }

    pub fn forget(&self, tenant: TenantId) {
        self.own.lock().remove(&tenant);
    }

    pub async fn close(&self) {
        let own: Vec<_> = self.own.lock().drain().filter_map(|(_, entry)| entry.slot.database.get().cloned()).collect();
        futures_util::future::join_all(own.iter().chain([&self.shared]).map(|database| database.close())).await;
    }
}
