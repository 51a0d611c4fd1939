//! Deletes expired rows. Sweeps need a maintenance transaction.

use time::Duration;

use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;

pub const BATCH: u64 = 1000;

/// The rule by which one table's expired rows are deleted.
pub struct Sweep {
    table: &'static str,
    /// The SQL condition for an expired row. `$1` is the present time less `keep`.
    expired: &'static str,
    keep: Duration,
}

pub fn sweeps(log_retention: Duration) -> Vec<Sweep> {
    let sweep = |table, expired, keep| Sweep { table, expired, keep };
    vec![
        sweep("sessions", "expiry_date < $1", Duration::ZERO),
        sweep("refresh_tokens", "expires_at < $1", Duration::ZERO),
        sweep("grants", "expires_at < $1 AND (kept_until IS NULL OR kept_until < $1)", Duration::ZERO),
        sweep("tickets", "expires_at < $1", Duration::ZERO),
        sweep("uploads", "expires_at < $1", Duration::ZERO),
        sweep("invitations", "expires_at < $1", Duration::days(30)),
        sweep("throttles", "expires_at < $1", Duration::ZERO),
        sweep("lockouts", "failures_expire_at < $1 AND in_flight_expires_at < $1", Duration::ZERO),
        sweep("login_attempts", "at < $1", log_retention),
        sweep("audit_log", "at < $1", log_retention),
    ]
}

/// Takes the clean-up lock until the transaction ends. Returns `false` if another node holds it.
pub async fn try_lock(tx: &mut Tx) -> Result<bool> {
    Ok(sqlx::query_scalar("SELECT pg_try_advisory_xact_lock(hashtext('tenantry clean-up ' || current_schema()))")
        .fetch_one(tx.conn())
        .await?)
}

impl Sweep {
    /// Deletes up to [`BATCH`] rows, and says how many.
    pub async fn batch(&self, tx: &mut Tx) -> Result<u64> {
        let Self { table, expired, keep } = self;
        let query = sql!(
            "DELETE FROM {table} WHERE ctid = ANY (ARRAY(SELECT ctid FROM {table} WHERE {expired} \
             LIMIT {BATCH} FOR UPDATE SKIP LOCKED))"
        );
        Ok(sqlx::query(query).bind(tx.now() - *keep).execute(tx.conn()).await?.rows_affected())
    }
}

/// Deletes a batch of the rows of the transaction's realm, for a tenant that is being deleted. Returns 0 when nothing
/// is left.
pub async fn purge_realm(tx: &mut Tx) -> Result<u64> {
    // Wait for any import: its rows cannot be seen, and so not deleted, until it commits.
    tx.take_turn(IMPORT_LOCK).await?;
    let tables: Vec<String> = sqlx::query_scalar(
        "SELECT attrelid::regclass::text FROM pg_attribute JOIN pg_policy ON polrelid = attrelid
         WHERE attname = 'realm' AND polname = 'own_realm' AND pg_table_is_visible(attrelid)",
    )
    .fetch_all(tx.conn())
    .await?;
    let mut deleted = 0;
    for table in tables {
        let query = sql!(
            "DELETE FROM {table} WHERE ctid = ANY (ARRAY(SELECT ctid FROM {table} WHERE realm = current_realm() \
             LIMIT {BATCH}))"
        );
        deleted += sqlx::query(query).execute(tx.conn()).await?.rows_affected();
    }
    Ok(deleted)
}

/// The name of the lock that an import holds for as long as it runs. [`Tx::take_turn`] with this name waits for it.
pub const IMPORT_LOCK: &str = "import";
