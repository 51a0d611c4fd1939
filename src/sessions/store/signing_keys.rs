//! The RSA keys behind RS256 tokens, encrypted.

use uuid::Uuid;

use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::clock::Time;
use crate::sessions::cache::SessionEviction;

/// The key that signs, then those retired after `since`.
pub async fn in_use(tx: &mut Tx, since: Time) -> Result<Vec<(Uuid, Vec<u8>)>> {
    let query =
        "SELECT id, private_key FROM signing_keys WHERE retired_at IS NULL OR retired_at > $1 ORDER BY retired_at DESC";
    Ok(sqlx::query_as(query).bind(since).fetch_all(tx.conn()).await?)
}

/// Retires the key that signs, and deletes those retired before `since`.
pub async fn replace(tx: &mut Tx, id: Uuid, sealed: &[u8], since: Time) -> Result<()> {
    let retire = "WITH old AS (DELETE FROM signing_keys WHERE retired_at <= $2)
                  UPDATE signing_keys SET retired_at = $1 WHERE retired_at IS NULL";
    sqlx::query(retire).bind(tx.now()).bind(since).execute(tx.conn()).await?;
    sqlx::query("INSERT INTO signing_keys (id, private_key) VALUES ($1, $2)")
        .bind(id)
        .bind(sealed)
        .execute(tx.conn())
        .await?;
    tx.evict(SessionEviction::SigningKeys);
    Ok(())
}
