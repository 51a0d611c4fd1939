//! Makes some of the server's statements on one of Acme's tables last until the test lets them through.

use sqlx::{AssertSqlSafe, PgConnection};
use tokio::sync::Mutex;

use super::{TestApp, eventually};

pub struct Gate(Mutex<PgConnection>);

impl Gate {
    /// `command` is `SELECT` or `INSERT`. A statement stops at its first row of Acme's.
    pub async fn before(app: &TestApp, command: &str, table: &str) -> Self {
        let mut database = app.database_of("acme").await;
        let clause = if command == "INSERT" { "WITH CHECK" } else { "USING" };
        let set_up = format!(
            "CREATE FUNCTION gate() RETURNS boolean LANGUAGE plpgsql SET lock_timeout = 0
                 AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(7); RETURN true; END';
             CREATE POLICY gate ON {table} AS RESTRICTIVE FOR {command}
                 {clause} (CASE WHEN current_realm() = '{}' THEN gate() ELSE true END);
             SELECT pg_advisory_lock(7)",
            app.tenant_id("acme").await
        );
        sqlx::raw_sql(AssertSqlSafe(set_up)).execute(&mut database).await.unwrap();
        Self(Mutex::new(database))
    }

    /// How many connections are waiting at it.
    pub async fn waiting(&self) -> i64 {
        let query = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND objid = 7 AND NOT granted
                     AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        sqlx::query_scalar(query).fetch_one(&mut *self.0.lock().await).await.unwrap()
    }

    pub async fn wait_for(&self, count: i64) {
        eventually("statements at the gate", async || (self.waiting().await >= count).then_some(())).await;
    }

    pub async fn open(&self) {
        sqlx::raw_sql("SELECT pg_advisory_unlock(7)").execute(&mut *self.0.lock().await).await.unwrap();
    }
}
