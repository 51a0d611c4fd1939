//! One PostgreSQL database: its pool, its migrations, and the handles through which it is reached.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgConnection, PgPool};
use tower_sessions_sqlx_store::PostgresStore;

use super::{Evict, Tx, Watch, sql};
use crate::domain::clock::Time;
use crate::domain::error::Result;
use crate::domain::ids::RealmId;
use crate::domain::password::Secret;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Database {
    pool: PgPool,
    /// Begins a transaction under a role to which row-level security applies.
    begin: String,
    caches: Arc<dyn Evict>,
    pub(super) sessions: PostgresStore,
    pub watch: Watch,
}

pub fn connect_options(url: &Secret) -> anyhow::Result<PgConnectOptions> {
    url.expose().parse().context("the database URL cannot be used")
}

impl Database {
    /// Connects and migrates.
    pub async fn open(options: PgConnectOptions, pool_size: u32, caches: Arc<dyn Evict>) -> anyhow::Result<Self> {
        let options = options.application_name("tenantry").disable_statement_logging();
        let place = format!("{}:{}", options.get_host(), options.get_port());
        let mut conn = tokio::time::timeout(CONNECT_TIMEOUT, options.connect())
            .await
            .with_context(|| format!("PostgreSQL at {place} does not answer"))?
            .with_context(|| format!("cannot connect to PostgreSQL at {place}"))?;
        sqlx::migrate!().run(&mut conn).await.context("cannot migrate the database")?;
        let role = restricted_role(&mut conn).await.context("cannot set up a role that obeys row-level security")?;
        let schema: String = sqlx::query_scalar("SELECT current_schema()::text").fetch_one(&mut conn).await?;
        conn.close().await?;

        let pool = PgPoolOptions::new()
            .max_connections(pool_size)
            .acquire_timeout(Duration::from_secs(3))
            .idle_timeout(Duration::from_secs(120))
            .test_before_acquire(false)
            .before_acquire(|conn, state| {
                Box::pin(async move { Ok(state.idle_for < Duration::from_millis(500) || conn.ping().await.is_ok()) })
            })
            .connect_lazy_with(options.clone());
        let sessions =
            PostgresStore::new(pool.clone()).with_schema_name(schema).and_then(|s| s.with_table_name("sessions"));
        let set_role = role.map(|role| format!("SET LOCAL ROLE {role};")).unwrap_or_default();
        Ok(Self {
            begin: format!("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '20s'; {set_role}"),
            sessions: sessions.map_err(anyhow::Error::msg)?,
            watch: Watch::new(options, caches.clone()),
            pool,
            caches,
        })
    }

    pub async fn begin(&self, realm: RealmId, now: Time) -> Result<Tx> {
        self.handle(&format!("tenantry.realm = '{realm}'"), realm, now).await
    }

    /// The maintenance handle, which sees every realm in this database. For clean-up, the outbox and totals only.
    pub async fn maintenance(&self, now: Time) -> Result<Tx> {
        self.handle("tenantry.maintenance = 'on'", RealmId::CENTRAL, now).await
    }

    async fn handle(&self, setting: &str, realm: RealmId, now: Time) -> Result<Tx> {
        let inner = self.pool.begin_with(sql!("{} SET LOCAL {setting}", self.begin)).await?;
        Ok(Tx { inner, realm, now, evictions: Vec::new(), caches: self.caches.clone() })
    }

    pub async fn ping(&self) -> Result<()> {
        sqlx::raw_sql("SELECT 1").execute(&self.pool).await?;
        Ok(())
    }

    pub async fn close(&self) {
        let _ = tokio::time::timeout(Duration::from_secs(3), self.pool.close()).await;
    }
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
        "SELECT pg_advisory_xact_lock(hashtext('tenantry role'));
         DO $$ BEGIN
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
