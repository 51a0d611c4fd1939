//! Refresh tokens: one family per sign-in, of which one token is unused.

use crate::platform::crypto::token::Digest;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::client::Client;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::SignInId;

#[derive(sqlx::FromRow)]
pub struct RefreshToken {
    #[sqlx(rename = "grant_id")]
    pub sign_in_id: SignInId,
    pub used_at: Option<Time>,
    pub successor_salt: Option<Vec<u8>>,
    pub idempotency_hash: Option<Vec<u8>>,
}

pub async fn insert(tx: &mut Tx, hash: Digest, sign_in: SignInId, expires_at: Time) -> Result<()> {
    sqlx::query("INSERT INTO refresh_tokens (hash, grant_id, expires_at) VALUES ($1, $2, $3)")
        .bind(hash.0)
        .bind(sign_in)
        .bind(expires_at)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// A token that has not expired.
pub async fn find(tx: &mut Tx, hash: Digest) -> Result<Option<RefreshToken>> {
    Ok(sqlx::query_as(
        "SELECT grant_id, used_at, successor_salt, idempotency_hash FROM refresh_tokens
         WHERE realm = current_realm() AND hash = $1 AND expires_at > $2",
    )
    .bind(hash.0)
    .bind(tx.now())
    .fetch_optional(tx.conn())
    .await?)
}

pub struct Rotation<'a> {
    pub used: Digest,
    pub successor: Digest,
    pub salt: &'a [u8],
    pub idempotency: Option<Digest>,
    pub expires_at: Time,
    pub client: &'a Client,
}

/// How many refreshes the family has had in its present minute, and when that minute ends.
pub type RefreshRate = (i32, Time);

/// Replaces a token by its successor in one statement. `None` if it was used already or its sign-in is revoked.
pub async fn rotate(tx: &mut Tx, rotation: &Rotation<'_>) -> Result<Option<RefreshRate>> {
    Ok(sqlx::query_as(
        "WITH used AS (
             UPDATE refresh_tokens SET used_at = $2, successor_salt = $3, idempotency_hash = $4
             WHERE realm = current_realm() AND hash = $1 AND used_at IS NULL RETURNING grant_id
         ), successor AS (
             INSERT INTO refresh_tokens (hash, grant_id, expires_at) SELECT $5, grant_id, $6 FROM used
         )
         UPDATE grants SET expires_at = $6, last_used_at = $2, ip = coalesce($7, ip),
             refresh_count = CASE WHEN refresh_window_ends_at > $2 THEN refresh_count + 1 ELSE 1 END,
             refresh_window_ends_at = CASE WHEN refresh_window_ends_at > $2 THEN refresh_window_ends_at
                                           ELSE $2 + interval '1 minute' END
         WHERE realm = current_realm() AND id = (SELECT grant_id FROM used) AND revoked_at IS NULL
         RETURNING refresh_count, refresh_window_ends_at",
    )
    .bind(rotation.used.0)
    .bind(tx.now())
    .bind(rotation.salt)
    .bind(rotation.idempotency.map(|hash| hash.0))
    .bind(rotation.successor.0)
    .bind(rotation.expires_at)
    .bind(rotation.client.ip_text())
    .fetch_optional(tx.conn())
    .await?)
}
