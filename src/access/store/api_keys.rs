//! A tenant's API keys. They are never cached, so deleting one ends it at once.

use schemars::JsonSchema;
use serde::Serialize;
use sqlx::types::Json;
use uuid::Uuid;

use crate::accounts::Principal;
use crate::platform::crypto::token::Digest;
use crate::platform::database::{self, Tx, like_pattern};
use crate::platform::error::Result;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::{PageRequest, Paged};

const UNEXPIRED: &str = "realm = current_realm() AND (expires_at IS NULL OR expires_at > $2)";

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct ApiKey {
    pub id: Uuid,
    pub name: String,
    /// The key's first characters, to recognise it by.
    pub hint: String,
    pub permissions: Vec<String>,
    #[serde(skip)]
    #[sqlx(json)]
    pub maker: Principal,
    pub made_by: String,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    /// To the minute.
    pub last_used_at: Option<Timestamp>,
}

pub async fn insert(tx: &mut Tx, key: &ApiKey, hash: Digest) -> Result<()> {
    sqlx::query(
        "INSERT INTO api_keys (id, name, hash, hint, permissions, maker, made_by, created_at, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
    )
    .bind(key.id)
    .bind(&key.name)
    .bind(hash.0)
    .bind(&key.hint)
    .bind(&key.permissions)
    .bind(Json(key.maker))
    .bind(&key.made_by)
    .bind(key.created_at)
    .bind(key.expires_at)
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Finds a key that has not expired, and notes its use.
pub async fn find_and_note_use(tx: &mut Tx, hash: Digest) -> Result<Option<ApiKey>> {
    let query = database::sql!(
        "WITH used AS (
             UPDATE api_keys SET last_used_at = $2 WHERE {UNEXPIRED} AND hash = $1
             AND (last_used_at IS NULL OR last_used_at < $2 - interval '1 minute')
         ) SELECT * FROM api_keys WHERE {UNEXPIRED} AND hash = $1"
    );
    Ok(sqlx::query_as(query).bind(hash.0).bind(tx.now()).fetch_optional(tx.conn()).await?)
}

/// Finds a key that has not expired.
pub async fn find(tx: &mut Tx, id: Uuid) -> Result<Option<ApiKey>> {
    let query = database::sql!("SELECT * FROM api_keys WHERE {UNEXPIRED} AND id = $1");
    Ok(sqlx::query_as(query).bind(id).bind(tx.now()).fetch_optional(tx.conn()).await?)
}

pub async fn list(tx: &mut Tx, page: &PageRequest) -> Result<Paged<ApiKey>> {
    let query = "SELECT * FROM api_keys WHERE realm = current_realm() AND id < $1 AND lower(name) LIKE $2 \
        ORDER BY id DESC LIMIT $3";
    let query = sqlx::query_as(query).bind(page.before).bind(like_pattern(&page.search)).bind(page.fetch_count());
    Ok(page.page_of(query.fetch_all(tx.conn()).await?, |key: &ApiKey| key.id))
}

pub async fn delete(tx: &mut Tx, id: Uuid) -> Result<Option<ApiKey>> {
    let query = "DELETE FROM api_keys WHERE realm = current_realm() AND id = $1 RETURNING *";
    Ok(sqlx::query_as(query).bind(id).fetch_optional(tx.conn()).await?)
}

pub async fn delete_made_by(tx: &mut Tx, maker: AccountId) -> Result<()> {
    let query = "DELETE FROM api_keys WHERE realm = current_realm() AND (maker -> 'account' ->> 'id')::uuid = $1";
    sqlx::query(query).bind(maker).execute(tx.conn()).await?;
    Ok(())
}

/// Deletes the keys that were made before the maker's account had been claimed `claims` times.
pub async fn delete_made_before_claim(tx: &mut Tx, maker: AccountId, claims: i32) -> Result<()> {
    let query = "DELETE FROM api_keys WHERE realm = current_realm() AND (maker -> 'account' ->> 'id')::uuid = $1
                 AND coalesce((maker ->> 'claims')::int, 0) < $2";
    sqlx::query(query).bind(maker).bind(claims).execute(tx.conn()).await?;
    Ok(())
}
