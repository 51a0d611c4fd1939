//! What `doctor` asks the database about itself.

use crate::platform::database::Tx;
use crate::platform::error::Result;

pub async fn version(tx: &mut Tx) -> Result<String> {
    Ok(sqlx::query_scalar("SELECT current_setting('server_version')").fetch_one(tx.conn()).await?)
}

/// Our tables on which row-level security does not bind this transaction, or that have a policy that is not ours.
pub async fn unprotected_tables(tx: &mut Tx) -> Result<Vec<String>> {
    Ok(sqlx::query_scalar(
        "SELECT relname::text FROM pg_class c WHERE relkind = 'r' AND pg_table_is_visible(oid)
         AND (relname = 'tenants' OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'realm')
              OR EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid AND polname = 'own_realm'))
         AND (NOT row_security_active(oid) \
              OR EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid AND polname <> 'own_realm'))
         ORDER BY 1",
    )
    .fetch_all(tx.conn())
    .await?)
}

/// How many outbox items have failed at least once, and one of their errors. Needs a maintenance transaction.
pub async fn failing_work(tx: &mut Tx) -> Result<(i64, Option<String>)> {
    Ok(sqlx::query_as("SELECT count(last_error), max(last_error) FROM outbox").fetch_one(tx.conn()).await?)
}
