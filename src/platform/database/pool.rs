//! One PostgreSQL database: its pool, and the transactions that are begun on it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgConnection, PgPool, Row};
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::AbortOnDropHandle;

use super::connection::HeldConnection;
use super::endpoint::Endpoint;
use super::migrations;
use super::queries::sql;
use super::schema::SchemaChoice;
use super::session_stores::SessionStores;
use super::timeout::{TIMEOUT, with_timeout};
use super::tx::Tx;
use super::watch::EvictionListener;
use crate::platform::cache::Caches;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::{FairSemaphore, Permit};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::RealmId;

/// How many imports a node runs at once. Each has a connection outside the pool.
pub const LONG_TRANSACTIONS: u32 = 2;

pub struct Database {
    endpoint: Endpoint,
    pool: PgPool,
    /// Gives each party a fair share of the pool. `None` if the database is one tenant's own.
    shares: Option<FairSemaphore>,
    long_pool: PgPool,
    /// The SQL that begins a transaction in our schema, under a role to which row-level security applies.
    begin: String,
    caches: Arc<Caches>,
    pub sessions: Option<SessionStores>,
    pub watch: Arc<EvictionListener>,
    listener: OnceLock<AbortOnDropHandle<()>>,
    /// Counts a tenant's own database against the limit on how many are open.
    budget: Option<Arc<OwnedSemaphorePermit>>,
    /// Set while a probe waits for the server to answer again. Meanwhile calls fail at once, rather than each waiting.
    down: Arc<AtomicBool>,
}

/// Whether a pooler or proxy is in between: the server's own port is not the one that we connected to.
async fn is_relayed(conn: &mut PgConnection, options: &PgConnectOptions) -> Result<bool> {
    let row = with_timeout(sqlx::raw_sql("SELECT current_setting('port')").fetch_one(conn)).await?;
    Ok(row.try_get::<&str, _>(0)? != options.get_port().to_string())
}

fn pool_options(size: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(TIMEOUT)
        .idle_timeout(Duration::from_secs(120))
        .test_before_acquire(false)
}

/// A pool for reading sessions behind a pooler. The session store reads outside a transaction, so the pooler could
/// prepare its statement on one server connection and execute it on another. Each connection of this pool is therefore
/// inside a transaction while it is in use.
fn pinned_pool(options: PgConnectOptions) -> PgPool {
    pool_options(2)
        .after_connect(|conn, _| {
            Box::pin(async move { sqlx::raw_sql("BEGIN READ ONLY").execute(conn).await.map(drop) })
        })
        .before_acquire(|conn, _| {
            Box::pin(async move { Ok(sqlx::raw_sql("BEGIN READ ONLY").execute(conn).await.is_ok()) })
        })
        .after_release(|conn, _| Box::pin(async move { Ok(sqlx::raw_sql("ROLLBACK").execute(conn).await.is_ok()) }))
        .connect_lazy_with(options)
}

async fn warn_of_narrow_encoding(conn: &mut PgConnection) -> Result<()> {
    let encoding: String = sqlx::raw_sql("SHOW server_encoding").fetch_one(conn).await?.try_get(0)?;
    // `SQL_ASCII` stores any bytes as they come.
    if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
        tracing::warn!(encoding, "the database's encoding is not UTF8, so names in many scripts will be refused");
    }
    Ok(())
}

impl Database {
    /// Connects to the first of `endpoints` that can be written to, and migrates.
    /// Behind a transaction pooler, which `pooled` declares, no statement is kept prepared.
    pub async fn open(
        endpoints: Vec<Endpoint>,
        schema: &SchemaChoice,
        pool_size: u32,
        pooled: bool,
        caches: Arc<Caches>,
    ) -> anyhow::Result<Self> {
        let (endpoint, mut conn) = Endpoint::first_writable(endpoints).await?;
        let options = endpoint.options().application_name("tenantry");
        let pooled = pooled || is_relayed(&mut conn, &options).await?;
        let migrations::Migrated { schema, role } = migrations::run(&mut conn, schema).await?;
        warn_of_narrow_encoding(&mut conn).await?;
        conn.close().await?;

        let options = if pooled { options.statement_cache_capacity(0) } else { options };
        let pool = pool_options(pool_size)
            .before_acquire(|conn, state| {
                Box::pin(async move { Ok(state.idle_for < Duration::from_millis(500) || conn.ping().await.is_ok()) })
            })
            .connect_lazy_with(options.clone());
        let session_reader = if pooled { pinned_pool(options.clone()) } else { pool.clone() };
        // Set in each transaction: a pooler keeps no setting, and the default path changes with the role.
        let search_path = format!("{}, pg_temp", schema.quoted());
        let set_role = role.map(|role| format!("SET LOCAL ROLE {role};")).unwrap_or_default();
        Ok(Self {
            begin: format!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '20s'; \
                 SET LOCAL lock_timeout = '2s'; SET LOCAL search_path = {search_path}; {set_role}"
            ),
            shares: None,
            // Rarely used, so its connections are closed when they come back.
            long_pool: pool_options(LONG_TRANSACTIONS)
                .after_release(|_, _| Box::pin(async { Ok(false) }))
                .connect_lazy_with(options.clone()),
            sessions: SessionStores::new(&schema, pool.clone(), session_reader),
            watch: Arc::new(EvictionListener::new(options, caches.clone())),
            listener: OnceLock::new(),
            budget: None,
            down: Arc::default(),
            endpoint,
            pool,
            caches,
        })
    }

    /// Limits each party to a fair share of the pool. This is for the database that all realms use.
    pub fn shared_fairly(self) -> Self {
        let size = self.pool.options().get_max_connections() as usize;
        Self { shares: Some(FairSemaphore::new("database connections", size)), ..self }
    }

    /// Gives `permit` back once this and all its transactions are dropped.
    pub fn holding(self, permit: OwnedSemaphorePermit) -> Self {
        Self { budget: Some(Arc::new(permit)), ..self }
    }

    /// The endpoint of another database on this server.
    pub fn sibling(&self, name: &str) -> Endpoint {
        self.endpoint.with_database(name)
    }

    /// Starts listening for evictions, until this is closed or dropped.
    pub fn listen(&self) {
        let watch = self.watch.clone();
        self.listener.get_or_init(|| AbortOnDropHandle::new(tokio::spawn(async move { watch.run().await })));
    }

    pub async fn begin(&self, realm: RealmId, now: Time) -> Result<Tx> {
        let share = self.share().await?;
        self.begin_on(&self.pool, share, &format!("tenantry.realm = '{realm}'"), realm, now).await
    }

    /// Begins on a connection outside the pool, for a transaction that lasts minutes and needs others meanwhile.
    pub async fn begin_long(&self, realm: RealmId, now: Time) -> Result<Tx> {
        self.ensure_up()?;
        self.begin_on(&self.long_pool, None, &format!("tenantry.realm = '{realm}'"), realm, now).await
    }

    /// Begins a maintenance transaction, which sees every realm in this database. It is for the outbox, upkeep and
    /// `doctor` only.
    pub async fn maintenance(&self, now: Time) -> Result<Tx> {
        let share = self.share().await?;
        self.begin_on(&self.pool, share, "tenantry.maintenance = 'on'", RealmId::CENTRAL, now).await
    }

    /// Waits until the current party may have another of the pool's connections.
    pub async fn share(&self) -> Result<Option<Permit>> {
        self.ensure_up()?;
        let Some(shares) = &self.shares else { return Ok(None) };
        match shares.acquire(TIMEOUT).await {
            Ok(permit) => Ok(Some(permit)),
            // A hung server also keeps every permit in use. That is an outage, and not the tenant's fault.
            Err(_) if self.ping().await.is_err() => Err(Error::Unavailable("database: not answering".into())),
            Err(error) => Err(error),
        }
    }

    async fn begin_on(
        &self,
        pool: &PgPool,
        share: Option<Permit>,
        setting: &str,
        realm: RealmId,
        now: Time,
    ) -> Result<Tx> {
        let begun = with_timeout(pool.begin_with(sql!("{} SET LOCAL {setting}", self.begin))).await;
        let connection =
            HeldConnection::new(begun.inspect_err(|_| self.mark_down_and_probe())?, share, self.budget.clone());
        Ok(Tx { connection, realm, now, evictions: Vec::new(), caches: self.caches.clone() })
    }

    fn ensure_up(&self) -> Result<()> {
        let down = self.down.load(SeqCst) && self.watch.generation().is_none();
        if down { Err(Error::Unavailable("database: not answering".into())) } else { Ok(()) }
    }

    /// Marks the database as down, and probes it in the background until it answers again.
    fn mark_down_and_probe(&self) {
        if !self.down.swap(true, SeqCst) {
            let pool = self.pool.clone();
            let down = Arc::downgrade(&self.down);
            tokio::spawn(async move {
                while down.strong_count() > 0
                    && !pool.is_closed()
                    && with_timeout(sqlx::raw_sql("SELECT 1").execute(&pool)).await.is_err()
                {
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
                if let Some(down) = down.upgrade() {
                    down.store(false, SeqCst);
                }
            });
        }
    }

    pub async fn ping(&self) -> Result<()> {
        with_timeout(sqlx::raw_sql("SELECT 1").execute(&self.pool)).await.map(drop)
    }

    /// Creates a database on this server, unless it exists. `name` is not escaped, so it must never come from a user.
    pub async fn create_sibling(&self, name: &str) -> Result<()> {
        match sqlx::raw_sql(sql!("CREATE DATABASE {name}")).execute(&self.pool).await {
            Err(sqlx::Error::Database(refusal)) if refusal.code().is_some_and(|code| code == "42P04") => Ok(()),
            created => Ok(created.map(drop)?),
        }
    }

    pub async fn drop_sibling(&self, name: &str) -> Result<()> {
        Ok(sqlx::raw_sql(sql!("DROP DATABASE IF EXISTS {name} WITH (FORCE)")).execute(&self.pool).await.map(drop)?)
    }

    pub fn connections(&self) -> usize {
        self.pool.size() as usize
    }

    pub async fn close(&self) {
        if let Some(listener) = self.listener.get() {
            listener.abort();
        }
        let _ = tokio::time::timeout(TIMEOUT, self.pool.close()).await;
    }
}
