//! What one node holds: configuration, keys, the database and the caches.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use anyhow::ensure;
use futures_util::future::BoxFuture;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::cache::Caches;
use super::config::Config;
use super::config::secrets::{RotatingSecret, Secrets};
use super::crypto::foreign::ForeignHash;
use super::crypto::hash_pool::{Cost, HashPool};
use super::crypto::keyring::{Keyring, fingerprint};
use super::crypto::password::{Hasher, Verdict};
use super::crypto::token;
use super::database::embedded::{Embedded, create_private_dir};
use super::database::{Database, Endpoint, SchemaChoice, Tx};
use super::error::{Error, Result};
use super::fairness::Permit;
use super::limits::Limits;
use super::mail::mailer::Mailer;
use super::outbox::wakeup::Wakeup;
use super::realms::Realm;
use super::realms::databases::Databases;
use super::registry::Registry;
use super::store::key_checks;
use super::store::outbox::Lane;
use super::values::clock::{Clock, Time};
use super::values::password::Password;

/// A handle on the running node, cheap to clone.
#[derive(Clone)]
pub struct App(Arc<Node>);

/// The state of one running server or command, which every [`App`] handle shares.
pub struct Node {
    pub config: Config,
    pub clock: Clock,
    pub keyring: Arc<Keyring>,
    /// Cancelled when the node begins to shut down.
    pub stopping: CancellationToken,
    /// Work that a shutdown waits for.
    pub tasks: TaskTracker,
    pub limits: Limits,
    pub registry: Registry,
    pub jwt_secret: RotatingSecret,
    pub databases: Databases,
    pub mailer: Mailer,
    caches: Arc<Caches>,
    mail_wakeup: Wakeup,
    job_wakeup: Wakeup,
    hasher: Arc<Hasher>,
    pub hash_pool: HashPool,
    embedded: tokio::sync::Mutex<Option<Embedded>>,
}

impl Deref for App {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl App {
    /// Starts or reaches the database, migrates it, and checks that the secrets belong to it.
    pub async fn open(config: Config, mut registry: Registry) -> anyhow::Result<Self> {
        if config.database_url.is_none() {
            create_private_dir(&config.data_dir)?;
        }
        let secrets = config.secrets.complete(&config.data_dir, token::random)?;
        let mailer = Mailer::new(&config)?;
        let (endpoints, embedded) = match &config.database_url {
            Some(url) => (Endpoint::all_of(url)?, None),
            None => {
                let started = Embedded::start(&config.data_dir).await?;
                (vec![Endpoint::embedded(started.options.clone())], Some(started))
            }
        };
        let schema = match &config.database_schema {
            Some(name) => SchemaChoice::Named(name.clone()),
            None => config.database_url.as_ref().map_or(SchemaChoice::Default, SchemaChoice::of_url),
        };
        let caches = Arc::new(std::mem::take(&mut registry.caches));
        let keyring = Arc::new(Keyring::new(&secrets.app_key)?);
        let shared =
            Database::open(endpoints, &schema, config.database_pool_size, config.database_pooler, caches.clone())
                .await?;
        let app = Self(Arc::new(Node {
            databases: Databases::new(shared, &config, keyring.clone(), caches.clone()),
            caches,
            clock: Clock::default(),
            keyring,
            registry,
            jwt_secret: secrets.jwt.clone(),
            hasher: Arc::new(Hasher::new(&secrets.pepper, config.argon2_memory_kib, config.argon2_passes)?),
            hash_pool: HashPool::start()?,
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            limits: Limits::default(),
            mailer,
            mail_wakeup: Wakeup::default(),
            job_wakeup: Wakeup::default(),
            embedded: embedded.into(),
            config,
        }));
        match app.check_secrets(&secrets).await {
            Ok(()) => Ok(app),
            Err(error) => {
                app.close().await;
                Err(error)
            }
        }
    }

    /// Refuses to start with a pepper or an `APP_KEY` that the database's contents were not made with.
    async fn check_secrets(&self, secrets: &Secrets) -> anyhow::Result<()> {
        let mut tx = self.begin(&Realm::Central).await?;
        for (name, secret) in [("PASSWORD_PEPPER", &secrets.pepper), ("APP_KEY", &secrets.app_key)] {
            let on_record = key_checks::record(&mut tx, name, fingerprint(&secret.current)).await?;
            ensure!(
                on_record.is_none_or(|on_record| secret.all().any(|known| fingerprint(known)[..] == on_record)),
                "{name} is not the one that this database was used with. \
                 Restore it, or, to change it, put the old one in {name}_PREVIOUS."
            );
        }
        // A new `JWT_SECRET` is not refused: it ends only access tokens, which clients refresh. It is recorded so that
        // `doctor` knows when it changed.
        key_checks::record(&mut tx, "JWT_SECRET", fingerprint(&secrets.jwt.current)).await?;
        Ok(tx.commit().await?)
    }

    /// Finishes the work under way, then lets go of the database.
    pub async fn close(&self) {
        self.stopping.cancel();
        self.tasks.close();
        let _ = tokio::time::timeout(std::time::Duration::from_secs(15), self.tasks.wait()).await;
        self.databases.close().await;
        let embedded = self.embedded.lock().await.take();
        let _ = tokio::task::spawn_blocking(move || drop(embedded)).await;
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    pub fn caches(&self) -> &Caches {
        &self.caches
    }

    /// The cache generation of the database that holds `realm`. `None` while nothing read from it may be cached.
    pub async fn cache_generation(&self, realm: &Realm) -> Result<Option<u64>> {
        if realm.tenant().is_some_and(|tenant| tenant.database_url.is_some()) {
            // Boxed, so that the future of a cache hit is not as large as the future that opens a database.
            return Ok(Box::pin(self.database_of(realm)).await?.watch.generation());
        }
        Ok(self.central_cache_generation())
    }

    pub fn central_cache_generation(&self) -> Option<u64> {
        self.databases.shared.watch.generation()
    }

    pub fn wakeup(&self, lane: Lane) -> &Wakeup {
        match lane {
            Lane::Mail => &self.mail_wakeup,
            Lane::Job => &self.job_wakeup,
        }
    }

    /// The database that holds `realm`.
    pub async fn database_of(&self, realm: &Realm) -> Result<Arc<Database>> {
        self.databases.of(realm).await
    }

    /// Begins a transaction in `realm`. Never hold one transaction while beginning another: under load, requests would
    /// hold every connection of the pool while each waits for a second one.
    pub fn begin<'a>(&'a self, realm: &'a Realm) -> BoxFuture<'a, Result<Tx>> {
        // Boxed to keep builds short. Otherwise the compiler proves anew, for each caller of each handler, that all the
        // code for connecting and migrating is `Send`, which takes minutes.
        Box::pin(async move { self.database_of(realm).await?.begin(realm.id(), self.now()).await })
    }

    /// Begins a transaction that may last minutes. Its connection is outside the pool, so its holder may begin other
    /// transactions meanwhile.
    pub async fn begin_long(&self, realm: &Realm) -> Result<Tx> {
        self.database_of(realm).await?.begin_long(realm.id(), self.now()).await
    }

    pub async fn ping(&self) -> Result<()> {
        self.databases.shared.ping().await
    }

    /// Restarts the embedded PostgreSQL, if this node uses one and it has died.
    pub async fn revive_embedded(&self) -> Result<()> {
        match &*self.embedded.lock().await {
            Some(embedded) if !self.is_listening() => embedded.revive().await.map_err(Error::internal),
            _ => Ok(()),
        }
    }

    /// Name, meaning and value of each figure that describes this node right now.
    pub fn gauges(&self) -> [(&'static str, &'static str, usize); 4] {
        [
            ("listening", "1 while evictions are heard and the caches are in use", self.is_listening().into()),
            ("hash_queue", "Passwords waiting to be hashed", self.hash_pool.waiting()),
            ("database_connections", "Connections in the shared database's pool", self.databases.shared.connections()),
            ("tenant_databases_open", "Tenants' own databases that are open", self.databases.open_tenants().len()),
        ]
    }

    /// Whether this node hears the shared database's evictions, and so may use its caches.
    pub fn is_listening(&self) -> bool {
        self.central_cache_generation().is_some()
    }

    /// The name that a realm goes by on pages and in mail.
    pub fn name_of<'a>(&'a self, realm: &'a Realm) -> &'a str {
        realm.tenant().map_or(&self.config.app_name, |tenant| &tenant.name)
    }

    pub fn hasher(&self) -> &Hasher {
        &self.hasher
    }

    pub async fn hash_password(&self, password: &Password) -> Result<String> {
        let hasher = self.hasher.clone();
        let password = password.clone();
        self.hash_pool.run(Cost::Ordinary, move |memory| hasher.hash(&password, memory)).await
    }

    pub async fn verify_password(&self, password: &Password, hash: Option<&str>) -> Result<Verdict> {
        let foreign = hash.and_then(|hash| ForeignHash::parse(hash).ok());
        let cost = foreign.as_ref().map_or(Cost::Ordinary, Cost::of);
        let hasher = self.hasher.clone();
        let password = password.clone();
        let hash = hash.map(str::to_owned);
        self.hash_pool.run(cost, move |memory| hasher.verify(&password, hash.as_deref(), memory)).await
    }

    /// Waits for the realm's turn at one step of heavy work: a search, a page of an export, an invitation. These cost
    /// the database most, and a realm can ask for any number of them. A realm does one step at a time, so it keeps one
    /// core busy at most.
    pub async fn heavy_work(&self) -> Result<Permit> {
        self.heavy_work_within(Duration::from_secs(10)).await
    }

    /// Like [`Self::heavy_work`], for one batch of an import. It waits longer, since giving up would waste the batches
    /// before it.
    pub async fn import_batch_permit(&self) -> Result<Permit> {
        self.heavy_work_within(Duration::from_secs(600)).await
    }

    async fn heavy_work_within(&self, patience: Duration) -> Result<Permit> {
        let permit = self.limits.heavy_work.acquire(patience).await?;
        self.hash_pool.give_way().await;
        Ok(permit)
    }
}
