//! Signed-in devices.

use time::Duration;

use super::{Eviction, Tx, sql};
use crate::crypto::token::Digest;
use crate::domain::account::AccountKey;
use crate::domain::client::Client;
use crate::domain::clock::Time;
use crate::domain::error::Result;
use crate::domain::grant::{Grant, Mode};
use crate::domain::ids::GrantId;

const COLUMNS: &str =
    "id, guard, account_id, mode, device_id, ip, user_agent, epoch, passed_second_factor, remember_hash,
    impersonator_id, impersonator_grant, created_at, last_used_at, awake_since, expires_at, revoked_at, proved_at";
const OF_ACCOUNT: &str = "realm = current_realm() AND guard = $1 AND account_id = $2 AND revoked_at IS NULL";

pub async fn insert(tx: &mut Tx, grant: &Grant) -> Result<()> {
    sqlx::query(sql!("INSERT INTO grants ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $13, $13, $14, NULL, $15)"))
        .bind(grant.id)
        .bind(grant.account.guard)
        .bind(grant.account.id)
        .bind(grant.mode)
        .bind(&grant.device_id)
        .bind(&grant.ip)
        .bind(&grant.user_agent)
        .bind(grant.epoch)
        .bind(grant.passed_second_factor)
        .bind(&grant.remember_hash)
        .bind(grant.impersonator_id)
        .bind(grant.impersonator_grant)
        .bind(grant.created_at)
        .bind(grant.expires_at)
        .bind(grant.proved_at)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn find(tx: &mut Tx, id: GrantId) -> Result<Option<Grant>> {
    let query = sql!("SELECT {COLUMNS} FROM grants WHERE realm = current_realm() AND id = $1");
    Ok(sqlx::query_as(query).bind(id).fetch_optional(tx.conn()).await?)
}

/// Those that are neither revoked nor expired, the most recently used first.
pub async fn of_account(tx: &mut Tx, key: AccountKey) -> Result<Vec<Grant>> {
    let query = sql!(
        "SELECT {COLUMNS} FROM grants WHERE {OF_ACCOUNT} AND expires_at > $3 ORDER BY last_used_at DESC LIMIT 500"
    );
    Ok(sqlx::query_as(query).bind(key.guard).bind(key.id).bind(tx.now).fetch_all(tx.conn()).await?)
}

/// Records a use. One that ends an idle spell also moves `awake_since`, which every node must learn.
pub async fn touch(
    tx: &mut Tx,
    id: GrantId,
    client: &Client,
    (last_known_use, at): (Time, Time),
    idle: Duration,
) -> Result<Option<Time>> {
    let awake_since = sqlx::query_scalar(
        "UPDATE grants SET last_used_at = greatest(last_used_at, $2), ip = coalesce($3, ip),
             awake_since = CASE WHEN mode = 'cookie' AND greatest(last_used_at, $4) < $5 THEN $2 ELSE awake_since END
         WHERE realm = current_realm() AND id = $1 RETURNING awake_since",
    )
    .bind(id)
    .bind(at)
    .bind(client.ip_text())
    .bind(last_known_use)
    .bind(at - idle)
    .fetch_optional(tx.conn())
    .await?;
    if awake_since == Some(at) {
        tx.evict(Eviction::Grant(tx.realm, id));
    }
    Ok(awake_since)
}

/// Keeps the device that made a change of credentials signed in through it.
pub async fn carry_over(tx: &mut Tx, id: GrantId, epoch: i64, passed_second_factor: bool) -> Result<()> {
    sqlx::query("UPDATE grants SET epoch = $2, passed_second_factor = $3 WHERE realm = current_realm() AND id = $1")
        .bind(id)
        .bind(epoch)
        .bind(passed_second_factor)
        .execute(tx.conn())
        .await?;
    tx.evict(Eviction::Grant(tx.realm, id));
    Ok(())
}

/// Ends the grant's sessions so far, and replaces its remember secret.
pub async fn rekey(tx: &mut Tx, id: GrantId, remember_hash: Option<Digest>) -> Result<()> {
    sqlx::query("UPDATE grants SET awake_since = $2, last_used_at = $2, remember_hash = $3 WHERE realm = current_realm() AND id = $1")
        .bind(id)
        .bind(tx.now)
        .bind(remember_hash.map(|hash| hash.0))
        .execute(tx.conn())
        .await?;
    tx.evict(Eviction::Grant(tx.realm, id));
    Ok(())
}

/// Which of an account's grants to end.
#[derive(Clone, Copy)]
pub enum Which {
    All,
    Only(GrantId),
    AllBut(GrantId),
    InMode(Mode),
}

/// Returns how many it ended. The rows stay until they expire, so that a refusal can still name its reason.
pub async fn revoke(tx: &mut Tx, key: AccountKey, which: Which) -> Result<usize> {
    let (only, but, mode) = match which {
        Which::All => (None, None, None),
        Which::Only(id) => (Some(id), None, None),
        Which::AllBut(id) => (None, Some(id), None),
        Which::InMode(mode) => (None, None, Some(mode)),
    };
    let ended: Vec<GrantId> = sqlx::query_scalar(sql!(
        "UPDATE grants SET revoked_at = $3, expires_at = least(expires_at, $3 + interval '1 day')
         WHERE {OF_ACCOUNT} AND id = coalesce($4, id) AND id IS DISTINCT FROM $5 AND mode = coalesce($6, mode) RETURNING id"
    ))
    .bind(key.guard)
    .bind(key.id)
    .bind(tx.now)
    .bind(only)
    .bind(but)
    .bind(mode)
    .fetch_all(tx.conn())
    .await?;
    ended.iter().for_each(|id| tx.evict(Eviction::Grant(tx.realm, *id)));
    Ok(ended.len())
}
