//! Work that a committed change still owes. Whoever takes a row holds it for a lease, so one node runs it at a time.

use time::Duration;
use uuid::Uuid;

use super::Tx;
use crate::domain::clock::Time;
use crate::domain::error::Result;
use crate::domain::ids::{self, RealmId};
use crate::domain::word_enum;

word_enum!(
    /// Each lane has its own worker, so a slow mail server holds up nothing else.
    Lane { Mail = "mail", Task = "task" }
);

#[derive(sqlx::FromRow)]
pub struct Item {
    pub realm: RealmId,
    pub id: Uuid,
    pub payload: Vec<u8>,
    pub attempts: i32,
    pub created_at: Time,
}

pub async fn push(tx: &mut Tx, lane: Lane, payload: &[u8], delay: Duration) -> Result<Uuid> {
    let id = ids::fresh();
    sqlx::query("INSERT INTO outbox (id, lane, payload, run_at, created_at) VALUES ($1, $2, $3, $4, $5)")
        .bind(id)
        .bind(lane)
        .bind(payload)
        .bind(tx.now + delay)
        .bind(tx.now)
        .execute(tx.conn())
        .await?;
    Ok(id)
}

/// Takes the item that has been due longest. Needs the maintenance handle.
pub async fn take(tx: &mut Tx, lane: Lane, lease: Duration) -> Result<Option<Item>> {
    Ok(sqlx::query_as(
        "UPDATE outbox SET run_at = $3, attempts = attempts + 1 WHERE (realm, id) = (
             SELECT realm, id FROM outbox WHERE lane = $1 AND run_at <= $2 ORDER BY run_at LIMIT 1 FOR UPDATE SKIP LOCKED
         ) RETURNING realm, id, payload, attempts, created_at",
    )
    .bind(lane)
    .bind(tx.now)
    .bind(tx.now + lease)
    .fetch_optional(tx.conn())
    .await?)
}

pub async fn remove(tx: &mut Tx, realm: RealmId, id: Uuid) -> Result<()> {
    sqlx::query("DELETE FROM outbox WHERE realm = $1 AND id = $2").bind(realm).bind(id).execute(tx.conn()).await?;
    Ok(())
}

pub async fn postpone(tx: &mut Tx, item: &Item, delay: Duration, error: &str) -> Result<()> {
    sqlx::query("UPDATE outbox SET run_at = $3, last_error = $4 WHERE realm = $1 AND id = $2")
        .bind(item.realm)
        .bind(item.id)
        .bind(tx.now + delay)
        .bind(error.replace('\0', ""))
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn extend_lease(tx: &mut Tx, realm: RealmId, id: Uuid, lease: Duration) -> Result<()> {
    let query = sqlx::query("UPDATE outbox SET run_at = $3 WHERE realm = $1 AND id = $2");
    query.bind(realm).bind(id).bind(tx.now + lease).execute(tx.conn()).await?;
    Ok(())
}

/// When the lane's next item is due, if it has one. Needs the maintenance handle.
pub async fn next_due(tx: &mut Tx, lane: Lane) -> Result<Option<Time>> {
    Ok(sqlx::query_scalar("SELECT min(run_at) FROM outbox WHERE lane = $1").bind(lane).fetch_one(tx.conn()).await?)
}
