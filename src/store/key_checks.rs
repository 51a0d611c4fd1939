//! Fingerprints of the pepper and key that this database's contents were made with.

use super::Tx;
use crate::domain::error::Result;

/// Records `accepted[0]` as the secret in use. False, changing nothing, if the one on record is not in `accepted`.
pub async fn confirm(tx: &mut Tx, name: &str, accepted: &[[u8; 32]]) -> Result<bool> {
    let written = sqlx::query(
        "INSERT INTO key_checks (name, fingerprint) VALUES ($1, ($2::bytea[])[1])
         ON CONFLICT (name) DO UPDATE SET fingerprint = excluded.fingerprint WHERE key_checks.fingerprint = ANY ($2)",
    )
    .bind(name)
    .bind(accepted)
    .execute(tx.conn())
    .await?;
    Ok(written.rows_affected() == 1)
}
