//! The table of waiting mail and jobs. A worker that takes a row gets a lease on it, so one node runs it at a time.

use time::Duration;
use uuid::Uuid;

use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{self, RealmId};
use crate::platform::values::macros::word_enum;

word_enum!(
    /// Each lane has its own worker, so a slow mail server holds up nothing else.
    Lane { Mail = "mail", Job = "task" }
);

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    Normal,
    /// Mail that a tenant sends to many, such as invitations. It goes after mail that a person is waiting for.
    Bulk,
}

/// The realm that a worker served last at each priority. Its next search starts after that realm.
#[derive(Default)]
pub struct RealmCursor {
    last_normal: Option<RealmId>,
    last_bulk: Option<RealmId>,
}

/// One mail or job that a worker has taken.
#[derive(sqlx::FromRow)]
pub struct OutboxItem {
    pub realm: RealmId,
    pub id: Uuid,
    pub bulk: bool,
    pub payload: Vec<u8>,
    pub attempts: i32,
    pub created_at: Time,
}

pub async fn push(tx: &mut Tx, lane: Lane, priority: Priority, payload: &[u8], delay: Duration) -> Result<Uuid> {
    let id = ids::fresh();
    sqlx::query("INSERT INTO outbox (id, lane, payload, run_at, created_at, bulk) VALUES ($1, $2, $3, $4, $5, $6)")
        .bind(id)
        .bind(lane)
        .bind(payload)
        .bind(tx.now() + delay)
        .bind(tx.now())
        .bind(priority == Priority::Bulk)
        .execute(tx.conn())
        .await?;
    Ok(id)
}

/// How many bulk mails the transaction's realm has waiting.
pub async fn bulk_waiting(tx: &mut Tx) -> Result<i64> {
    let query = "SELECT count(*) FROM outbox WHERE lane = 'mail' AND bulk AND realm = current_realm()";
    Ok(sqlx::query_scalar(query).fetch_one(tx.conn()).await?)
}

/// Which item a worker wants next.
pub struct ItemRequest<'a> {
    pub lane: Lane,
    /// An item of the other priority is taken only if there is none of this one.
    pub preferred: Priority,
    /// Realms to pass over.
    pub busy: &'a [RealmId],
}

/// Leases the item that has been due longest in the next realm after `cursor`. Needs a maintenance transaction.
pub async fn take(
    tx: &mut Tx,
    request: ItemRequest<'_>,
    cursor: &mut RealmCursor,
    lease: Duration,
) -> Result<Option<OutboxItem>> {
    let ItemRequest { lane, preferred, busy } = request;
    let first = |condition: &str| {
        format!(
            "SELECT * FROM (
                 SELECT realm, id FROM outbox WHERE lane = $1 AND run_at <= $2 AND realm <> ALL ($4) AND {condition}
                 ORDER BY realm, run_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ) first"
        )
    };
    // For each priority: the realms after the last one served, then all from the start. The first hit ends the search.
    let normal = ["NOT bulk AND realm > $5", "NOT bulk"].map(first);
    let bulk = ["bulk AND realm > $6", "bulk"].map(first);
    let candidates = match preferred {
        Priority::Normal => [normal, bulk].concat(),
        Priority::Bulk => [bulk, normal].concat(),
    };
    let query = sql!(
        "UPDATE outbox SET run_at = $3, attempts = attempts + 1 WHERE (realm, id) = ({} LIMIT 1)
         RETURNING realm, id, bulk, payload, attempts, created_at",
        candidates.join(" UNION ALL ")
    );
    let item: Option<OutboxItem> = sqlx::query_as(query)
        .bind(lane)
        .bind(tx.now())
        .bind(tx.now() + lease)
        .bind(busy)
        .bind(cursor.last_normal)
        .bind(cursor.last_bulk)
        .fetch_optional(tx.conn())
        .await?;
    match &item {
        Some(item) if item.bulk => cursor.last_bulk = Some(item.realm),
        Some(item) => cursor.last_normal = Some(item.realm),
        None => {}
    }
    Ok(item)
}

pub async fn remove(tx: &mut Tx, realm: RealmId, id: Uuid) -> Result<()> {
    sqlx::query("DELETE FROM outbox WHERE realm = $1 AND id = $2").bind(realm).bind(id).execute(tx.conn()).await?;
    Ok(())
}

pub async fn postpone(tx: &mut Tx, item: &OutboxItem, delay: Duration, error: &str) -> Result<()> {
    sqlx::query("UPDATE outbox SET run_at = $3, last_error = $4 WHERE realm = $1 AND id = $2")
        .bind(item.realm)
        .bind(item.id)
        .bind(tx.now() + delay)
        .bind(error.replace('\0', ""))
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn extend_lease(tx: &mut Tx, realm: RealmId, id: Uuid, lease: Duration) -> Result<()> {
    let query = sqlx::query("UPDATE outbox SET run_at = $3 WHERE realm = $1 AND id = $2");
    query.bind(realm).bind(id).bind(tx.now() + lease).execute(tx.conn()).await?;
    Ok(())
}

/// When the lane's next item is due, if it has one. Needs a maintenance transaction.
pub async fn next_due(tx: &mut Tx, lane: Lane) -> Result<Option<Time>> {
    Ok(sqlx::query_scalar("SELECT min(run_at) FROM outbox WHERE lane = $1").bind(lane).fetch_one(tx.conn()).await?)
}
