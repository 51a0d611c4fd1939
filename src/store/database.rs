//! One PostgreSQL database: its pool, its migrations, and the handles through which it is reached.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Context;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgConnection, PgPool, Row};
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::AbortOnDropHandle;
use tower_sessions_sqlx_store::PostgresStore;

use super::{Evict, Tx, Watch, sql};
use crate::domain::clock::Time;
use crate::domain::error::{Error, Result};
use crate::domain::ids::RealmId;
use crate::domain::password::Secret;

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Database {
    options: PgConnectOptions,
    pool: PgPool,
    /// Begins a transaction under a role to which row-level security applies.
    begin: String,
    caches: Arc<dyn Evict>,
    pub(super) sessions: PostgresStore,
    pub(super) session_reader: PostgresStore,
    pub watch: Arc<Watch>,
    listener: OnceLock<AbortOnDropHandle<()>>,
    budget: Option<Arc<OwnedSemaphorePermit>>,
    /// Set while a probe waits for the server to answer again. Meanwhile calls fail at once, rather than each waiting.
    down: Arc<AtomicBool>,
}

pub fn connect_options(url: &Secret) -> anyhow::Result<PgConnectOptions> {
    url.expose().parse().context("the database URL cannot be used")
}

async fn connect(options: &PgConnectOptions) -> anyhow::Result<PgConnection> {
    let place = format!("{}:{}", options.get_host(), options.get_port());
    let connected = tokio::time::timeout(TIMEOUT * 2, options.connect()).await;
    connected
        .with_context(|| format!("PostgreSQL at {place} does not answer"))?
        .with_context(|| format!("cannot connect to PostgreSQL at {place}"))
}

/// Something stands between us and PostgreSQL if its port is not the one that we dialled.
async fn is_relayed(conn: &mut PgConnection, options: &PgConnectOptions) -> Result<bool> {
    let row = promptly(sqlx::raw_sql("SELECT current_setting('port')").fetch_one(conn)).await?;
    Ok(row.try_get::<&str, _>(0)? != options.get_port().to_string())
}

/// In one transaction under one lock, so that nodes can start together, also behind a pooler.
async fn migrate(conn: &mut PgConnection) -> anyhow::Result<(Option<String>, String)> {
    let mut tx =
        conn.begin_with("BEGIN; SET LOCAL client_min_messages = error; SET LOCAL tenantry.maintenance = 'on'").await?;
    sqlx::raw_sql("SELECT pg_advisory_xact_lock(hashtext('tenantry migrations'))").execute(&mut *tx).await?;
    let mut migrator = sqlx::migrate!();
    // During an upgrade, a node of the previous release may restart on a database that is already ahead of it.
    migrator.set_locking(false).set_ignore_missing(true);
    migrator.run_direct(None, &mut *tx, false).await.context("cannot migrate the database")?;
    let role = restricted_role(&mut tx).await.context("cannot set up a role that obeys row-level security")?;
    let schema = sqlx::query_scalar("SELECT current_schema()::text").fetch_one(&mut *tx).await?;
    tx.commit().await?;
    Ok((role, schema))
}

fn pool_options(size: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(TIMEOUT)
        .idle_timeout(Duration::from_secs(120))
        .test_before_acquire(false)
}

/// The session store reads outside a transaction, and a pooler could hand the two halves of that statement to two
/// servers. Each connection of this pool is therefore inside a transaction while it is out.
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

impl Database {
    /// Connects and migrates. Behind a transaction pooler, which `pooled` declares, no statement is kept prepared.
    pub async fn open(
        given: PgConnectOptions,
        pool_size: u32,
        pooled: bool,
        caches: Arc<dyn Evict>,
    ) -> anyhow::Result<Self> {
        let options = given.clone().application_name("tenantry").extra_float_digits(None).disable_statement_logging();
        let unprepared = options.clone().statement_cache_capacity(0);
        let mut conn = connect(&unprepared).await?;
        let pooled = pooled || is_relayed(&mut conn, &options).await?;
        let (role, schema) = migrate(&mut conn).await?;
        conn.close().await?;

        let options = if pooled { unprepared } else { options };
        let pool = pool_options(pool_size)
            .before_acquire(|conn, state| {
                Box::pin(async move { Ok(state.idle_for < Duration::from_millis(500) || conn.ping().await.is_ok()) })
            })
            .connect_lazy_with(options.clone());
        let store = |pool| {
            PostgresStore::new(pool)
                .with_schema_name(&schema)
                .and_then(|store| store.with_table_name("sessions"))
                .map_err(anyhow::Error::msg)
        };
        let set_role = role.map(|role| format!("SET LOCAL ROLE {role};")).unwrap_or_default();
        Ok(Self {
            begin: format!("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '20s'; {set_role}"),
            sessions: store(pool.clone())?,
            session_reader: store(if pooled { pinned_pool(options.clone()) } else { pool.clone() })?,
            watch: Arc::new(Watch::new(options, caches.clone())),
            listener: OnceLock::new(),
            budget: None,
            down: Arc::default(),
            options: given,
            pool,
            caches,
        })
    }

    /// Gives `permit` back once this and all its transactions are dropped.
    pub fn holding(self, permit: OwnedSemaphorePermit) -> Self {
        Self { budget: Some(Arc::new(permit)), ..self }
    }

    pub fn options(&self) -> PgConnectOptions {
        self.options.clone()
    }

    /// Starts listening for evictions, until this is closed or dropped.
    pub fn listen(&self) {
        let watch = self.watch.clone();
        self.listener.get_or_init(|| AbortOnDropHandle::new(tokio::spawn(async move { watch.run().await })));
    }

    pub async fn begin(&self, realm: RealmId, now: Time) -> Result<Tx> {
        self.handle(&format!("tenantry.realm = '{realm}'"), realm, now).await
    }

    /// The maintenance handle, which sees every realm in this database: for the outbox, upkeep and `doctor` only.
    pub async fn maintenance(&self, now: Time) -> Result<Tx> {
        self.handle("tenantry.maintenance = 'on'", RealmId::CENTRAL, now).await
    }

    async fn handle(&self, setting: &str, realm: RealmId, now: Time) -> Result<Tx> {
        self.ensure_up()?;
        let begun = promptly(self.pool.begin_with(sql!("{} SET LOCAL {setting}", self.begin))).await;
        let inner = begun.inspect_err(|_| self.suspect())?;
        Ok(Tx { inner, realm, now, evictions: Vec::new(), caches: self.caches.clone(), _budget: self.budget.clone() })
    }

    pub(super) fn ensure_up(&self) -> Result<()> {
        let down = self.down.load(SeqCst) && self.watch.era().is_none();
        if down { Err(Error::Unavailable("database: not answering".into())) } else { Ok(()) }
    }

    fn suspect(&self) {
        if !self.down.swap(true, SeqCst) {
            let (pool, down) = (self.pool.clone(), Arc::downgrade(&self.down));
            tokio::spawn(async move {
                while down.strong_count() > 0
                    && !pool.is_closed()
                    && promptly(sqlx::raw_sql("SELECT 1").execute(&pool)).await.is_err()
                {
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
                down.upgrade().inspect(|down| down.store(false, SeqCst));
            });
        }
    }

    pub async fn ping(&self) -> Result<()> {
        promptly(sqlx::raw_sql("SELECT 1").execute(&self.pool)).await.map(drop)
    }

    /// Makes a database on this server, unless it is there. `name` is one of ours.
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
        self.listener.get().inspect(|listener| listener.abort());
        let _ = tokio::time::timeout(TIMEOUT, self.pool.close()).await;
    }
}

/// A server that hangs, unlike one that is down, reports no error of its own.
pub(super) async fn promptly<T>(call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    Ok(tokio::time::timeout(TIMEOUT * 2, call)
        .await
        .map_err(|_| Error::Unavailable("database: no answer".into()))??)
}

/// Policies do not bind a superuser or a `BYPASSRLS` role, so for those this provides a role to switch to.
async fn restricted_role(conn: &mut PgConnection) -> sqlx::Result<Option<String>> {
    let (superuser, bypasses, oid, schema): (bool, bool, i64, String) = sqlx::query_as(
        "SELECT rolsuper, rolbypassrls, oid::bigint, quote_ident(current_schema()) FROM pg_roles WHERE rolname = current_user",
    )
    .fetch_one(&mut *conn)
    .await?;
    // A superuser's role takes its rights from the predefined roles, so that a dump names no role of ours.
    let (role, options, grants) = match (superuser, bypasses) {
        (true, _) => ("tenantry_app".to_owned(), "IN ROLE pg_read_all_data, pg_write_all_data", String::new()),
        (false, true) => {
            let role = format!("tenantry_app_{oid}");
            let grants = format!(
                "GRANT USAGE ON SCHEMA {schema} TO {role};
                 GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {role};"
            );
            (role, "ROLE CURRENT_USER", grants)
        }
        (false, false) => return Ok(None),
    };
    sqlx::raw_sql(sql!(
        "DO $$ BEGIN
             IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = '{role}') THEN CREATE ROLE {role} NOLOGIN {options}; END IF;
         EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
         END $$;
         DO $$ BEGIN
             IF (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = '{role}') THEN
                 RAISE 'the role {role} must be NOSUPERUSER and NOBYPASSRLS';
             END IF;
         END $$;
         {grants}"
    ))
    .execute(conn)
    .await?;
    Ok(Some(role))
}
