//! Fingerprints of the secrets that this database's contents were made with.

use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::clock::Time;

/// Records `current` as the secret in use, and returns the one that was on record.
pub async fn record(tx: &mut Tx, name: &str, current: [u8; 32]) -> Result<Option<Vec<u8>>> {
    tx.take_turn("key checks").await?;
    Ok(sqlx::query_scalar(
        "WITH written AS (
             INSERT INTO key_checks (name, fingerprint) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET fingerprint = $2, changed_at = $3 WHERE key_checks.fingerprint <> $2
         ) SELECT fingerprint FROM key_checks WHERE name = $1",
    )
    .bind(name)
    .bind(current)
    .bind(tx.now())
    .fetch_optional(tx.conn())
    .await?)
}

/// When the secret was last replaced, if it ever was.
pub async fn changed_at(tx: &mut Tx, name: &str) -> Result<Option<Time>> {
    Ok(sqlx::query_scalar("SELECT max(changed_at) FROM key_checks WHERE name = $1")
        .bind(name)
        .fetch_one(tx.conn())
        .await?)
}
