//! What one node holds: configuration, keys, the database and the caches.

use std::ops::Deref;
use std::sync::Arc;

use anyhow::ensure;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::cache::Caches;
use crate::config::Config;
use crate::config::secrets::Secrets;
use crate::crypto::hash_pool::HashPool;
use crate::crypto::jwt::JwtKeys;
use crate::crypto::keyring::{Keyring, fingerprint};
use crate::crypto::password::{Hasher, Verdict};
use crate::crypto::token;
use crate::domain::client::Client;
use crate::domain::clock::{Clock, Time};
use crate::domain::error::{Error, Result};
use crate::domain::password::Password;
use crate::domain::tenant::Realm;
use crate::integrations::mail::Mailer;
use crate::store::embedded::{Embedded, create_private_dir};
use crate::store::{self, Database, Tx, key_checks};

#[derive(Clone)]
pub struct App(Arc<Node>);

pub struct Node {
    pub config: Config,
    pub clock: Clock,
    pub keyring: Keyring,
    /// Cancelled when the node begins to shut down.
    pub stopping: CancellationToken,
    /// Work that a shutdown waits for.
    pub tasks: TaskTracker,
    pub(super) jwt: JwtKeys,
    pub(super) database: Arc<Database>,
    pub(super) caches: Arc<Caches>,
    pub(super) mailer: Mailer,
    pub(super) mail_due: Notify,
    pub(super) task_due: Notify,
    hasher: Arc<Hasher>,
    hash_pool: HashPool,
    embedded: parking_lot::Mutex<Option<Embedded>>,
}

impl Deref for App {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl App {
    /// Starts or reaches the database, migrates it, and checks that the secrets belong to it.
    pub async fn open(config: Config) -> anyhow::Result<Self> {
        if config.database_url.is_none() {
            create_private_dir(&config.data_dir)?;
        }
        let secrets = config.secrets.complete(&config.data_dir, token::random)?;
        let mailer = Mailer::new(&config)?;
        let (options, embedded) = match &config.database_url {
            Some(url) => (store::connect_options(url)?, None),
            None => Embedded::start(&config.data_dir).await.map(|started| (started.options.clone(), Some(started)))?,
        };
        let caches = Arc::new(Caches::default());
        let app = Self(Arc::new(Node {
            database: Arc::new(Database::open(options, config.database_pool_size, caches.clone()).await?),
            caches,
            clock: Clock::default(),
            keyring: Keyring::new(&secrets.app_key)?,
            jwt: JwtKeys::shared_secret(&secrets.jwt, &config.site.central_origin())?,
            hasher: Arc::new(Hasher::new(&secrets.pepper, config.argon2_memory_kib, config.argon2_passes)?),
            hash_pool: HashPool::start()?,
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            mailer,
            mail_due: Notify::new(),
            task_due: Notify::new(),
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

    async fn check_secrets(&self, secrets: &Secrets) -> anyhow::Result<()> {
        let mut tx = self.begin(&Realm::Central).await?;
        for (name, secret) in [("PASSWORD_PEPPER", &secrets.pepper), ("APP_KEY", &secrets.app_key)] {
            ensure!(
                key_checks::confirm(&mut tx, name, &Vec::from_iter(secret.all().map(fingerprint))).await?,
                "{name} is not the one that this database was used with. \
                 Restore it, or, to change it, put the old one in {name}_PREVIOUS."
            );
        }
        Ok(tx.commit().await?)
    }

    /// Finishes the work under way, then lets go of the database.
    pub async fn close(&self) {
        self.stopping.cancel();
        self.tasks.close();
        let _ = tokio::time::timeout(std::time::Duration::from_secs(15), self.tasks.wait()).await;
        self.database.close().await;
        let embedded = self.embedded.lock().take();
        let _ = tokio::task::spawn_blocking(move || drop(embedded)).await;
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// The database that holds `realm`.
    pub(super) async fn database_of(&self, _realm: &Realm) -> Result<Arc<Database>> {
        Ok(self.database.clone())
    }

    /// Never hold one handle while asking for another: under load, that would exhaust the pool against itself.
    pub async fn begin(&self, realm: &Realm) -> Result<Tx> {
        self.database_of(realm).await?.begin(realm.id(), self.now()).await
    }

    pub async fn ping(&self) -> Result<()> {
        let ping = tokio::time::timeout(std::time::Duration::from_secs(3), self.database.ping()).await;
        ping.map_err(|_| Error::Unavailable("database: no answer".into()))?
    }

    /// Whether the caches are in use.
    pub fn is_listening(&self) -> bool {
        self.database.watch.era().is_some()
    }

    /// After a test has changed rows behind the server's back.
    #[cfg(feature = "testing")]
    pub fn empty_caches(&self) {
        store::Evict::evict(&*self.caches, &store::Eviction::Everything);
    }

    /// The name that a realm goes by on pages and in mail.
    pub fn name_of<'a>(&'a self, realm: &'a Realm) -> &'a str {
        realm.tenant().map_or(&self.config.app_name, |tenant| &tenant.name)
    }

    pub(super) fn hasher(&self) -> &Hasher {
        &self.hasher
    }

    pub(super) async fn hash_password(&self, client: &Client, password: &Password) -> Result<String> {
        let (hasher, password) = (self.hasher.clone(), password.clone());
        self.hash_pool.run(client.network(), move |memory| hasher.hash(&password, memory)).await
    }

    pub(super) async fn verify_password(
        &self,
        client: &Client,
        password: &Password,
        hash: Option<&str>,
    ) -> Result<Verdict> {
        let (hasher, password, hash) = (self.hasher.clone(), password.clone(), hash.map(str::to_owned));
        self.hash_pool.run(client.network(), move |memory| hasher.verify(&password, hash.as_deref(), memory)).await
    }
}
