//! Sign-ins. Their table is called `grants`.

use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{FromRow, Row};
use time::Duration;

use crate::accounts::AccountKey;
use crate::platform::crypto::token::Digest;
use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::realms::host::Host;
use crate::platform::values::client::Client;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, SignInId};
use crate::sessions::cache::SessionEviction;
use crate::sessions::proof::{BeforeProofs, Proof, Source};
use crate::sessions::sign_in::{Mode, Revoked, SignIn};

const COLUMNS: &str = "realm, id, guard, account_id, mode, device_id, ip, user_agent, epoch, proof, proved_at,
    passed_second_factor, remember_hash, impersonator_id, impersonator_grant, created_at, last_used_at, awake_since,
    expires_at, revoked_at, revoked_alone";
const BY_ID: &str = "realm = current_realm() AND id = $1";
const OF_ACCOUNT: &str = "realm = current_realm() AND guard = $1 AND account_id = $2 AND revoked_at IS NULL";

impl FromRow<'_, PgRow> for SignIn {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        let revoked_at: Option<Time> = row.try_get("revoked_at")?;
        let revoked = if row.try_get("revoked_alone")? { Revoked::Alone } else { Revoked::WithHandoffs };
        Ok(Self {
            id: row.try_get("id")?,
            account: AccountKey::from_row(row)?,
            mode: row.try_get("mode")?,
            device_id: row.try_get("device_id")?,
            ip: row.try_get("ip")?,
            user_agent: row.try_get("user_agent")?,
            epoch: row.try_get("epoch")?,
            proof: proof_of(row)?,
            remember_hash: row.try_get("remember_hash")?,
            impersonator_id: row.try_get("impersonator_id")?,
            impersonator_sign_in: row.try_get("impersonator_grant")?,
            created_at: row.try_get("created_at")?,
            last_used_at: row.try_get("last_used_at")?,
            awake_since: row.try_get("awake_since")?,
            expires_at: row.try_get("expires_at")?,
            revoked: revoked_at.map(|_| revoked),
        })
    }
}

fn proof_of(row: &PgRow) -> sqlx::Result<Proof> {
    if let Some(Json(proof)) = row.try_get("proof")? {
        return Ok(proof);
    }
    if let Some(sign_in) = row.try_get("impersonator_grant")? {
        return Ok(Proof::of_impersonation(Source { realm: RealmId::CENTRAL, sign_in }));
    }
    // Central has only ever had one host.
    let realm: RealmId = row.try_get("realm")?;
    let host = if realm == RealmId::CENTRAL { Some(Host::Ours) } else { None };
    Ok(Proof::upgraded(&BeforeProofs::from_row(row)?, host))
}

pub async fn insert(tx: &mut Tx, sign_in: &SignIn) -> Result<()> {
    let downgraded = sign_in.proof.downgraded();
    sqlx::query(
        "INSERT INTO grants (id, guard, account_id, mode, device_id, ip, user_agent, epoch, proof, proved_at,
                             passed_second_factor, remember_hash, impersonator_id, impersonator_grant,
                             created_at, last_used_at, awake_since, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $15, $15, $16)",
    )
    .bind(sign_in.id)
    .bind(sign_in.account.guard)
    .bind(sign_in.account.id)
    .bind(sign_in.mode)
    .bind(&sign_in.device_id)
    .bind(&sign_in.ip)
    .bind(&sign_in.user_agent)
    .bind(sign_in.epoch)
    .bind(Json(&sign_in.proof))
    .bind(downgraded.proved_at)
    .bind(downgraded.passed_second_factor)
    .bind(&sign_in.remember_hash)
    .bind(sign_in.impersonator_id)
    .bind(sign_in.impersonator_sign_in)
    .bind(sign_in.created_at)
    .bind(sign_in.expires_at)
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn find(tx: &mut Tx, id: SignInId) -> Result<Option<SignIn>> {
    Ok(sqlx::query_as(sql!("SELECT {COLUMNS} FROM grants WHERE {BY_ID}")).bind(id).fetch_optional(tx.conn()).await?)
}

/// The account's sign-ins that are neither revoked nor expired, the most recently used first.
pub async fn of_account(tx: &mut Tx, key: AccountKey) -> Result<Vec<SignIn>> {
    let query = sql!(
        "SELECT {COLUMNS} FROM grants WHERE {OF_ACCOUNT} AND expires_at > $3 ORDER BY last_used_at DESC LIMIT 500"
    );
    Ok(sqlx::query_as(query).bind(key.guard).bind(key.id).bind(tx.now()).fetch_all(tx.conn()).await?)
}

/// Changes the proof as it is stored now, so that of two changes at once neither undoes the other.
pub async fn change_proof(tx: &mut Tx, id: SignInId, change: impl FnOnce(Proof) -> Proof) -> Result<()> {
    let query = sql!("SELECT {COLUMNS} FROM grants WHERE {BY_ID} FOR NO KEY UPDATE");
    let found: Option<SignIn> = sqlx::query_as(query).bind(id).fetch_optional(tx.conn()).await?;
    let Some(sign_in) = found else { return Ok(()) };
    let proof = change(sign_in.proof);
    let downgraded = proof.downgraded();
    sqlx::query(sql!("UPDATE grants SET proof = $2, proved_at = $3, passed_second_factor = $4 WHERE {BY_ID}"))
        .bind(id)
        .bind(Json(&proof))
        .bind(downgraded.proved_at)
        .bind(downgraded.passed_second_factor)
        .execute(tx.conn())
        .await?;
    tx.evict(SessionEviction::SignIn(tx.realm(), id));
    Ok(())
}

/// Keeps the row from being cleaned up before `until`, expired or not.
pub async fn keep(tx: &mut Tx, id: SignInId, until: Time) -> Result<()> {
    let query = sql!("UPDATE grants SET kept_until = greatest(kept_until, $2) WHERE {BY_ID}");
    sqlx::query(query).bind(id).bind(until).execute(tx.conn()).await?;
    Ok(())
}

/// Records a use. One that ends an idle spell also moves `awake_since`, which every node must learn.
pub async fn touch(
    tx: &mut Tx,
    id: SignInId,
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
        tx.evict(SessionEviction::SignIn(tx.realm(), id));
    }
    Ok(awake_since)
}

/// Keeps the device that made a change of credentials signed in through it. Its source does not survive the change.
pub async fn carry_over(tx: &mut Tx, id: SignInId, epoch: i64) -> Result<()> {
    sqlx::query(sql!("UPDATE grants SET epoch = $2 WHERE {BY_ID}")).bind(id).bind(epoch).execute(tx.conn()).await?;
    change_proof(tx, id, Proof::without_source).await
}

/// Ends the sign-in's sessions so far, and replaces its remember secret.
pub async fn rekey(tx: &mut Tx, id: SignInId, remember_hash: Option<Digest>) -> Result<()> {
    sqlx::query(
        "UPDATE grants SET awake_since = $2, last_used_at = $2, remember_hash = $3
         WHERE realm = current_realm() AND id = $1",
    )
    .bind(id)
    .bind(tx.now())
    .bind(remember_hash.map(|hash| hash.0))
    .execute(tx.conn())
    .await?;
    tx.evict(SessionEviction::SignIn(tx.realm(), id));
    Ok(())
}

/// Which of an account's sign-ins to end.
#[derive(Clone, Copy, PartialEq)]
pub enum SignInSelection {
    All,
    Only(SignInId),
    AllBut(SignInId),
    InMode(Mode),
    MadeBefore(Time),
}

/// Revokes sign-ins of an account, and returns how many. The rows stay until they expire, so that a refusal can still
/// name its reason.
pub async fn revoke(tx: &mut Tx, key: AccountKey, which: SignInSelection) -> Result<usize> {
    let (only, but, mode, before) = match which {
        SignInSelection::All => (None, None, None, None),
        SignInSelection::Only(id) => (Some(id), None, None, None),
        SignInSelection::AllBut(id) => (None, Some(id), None, None),
        SignInSelection::InMode(mode) => (None, None, Some(mode), None),
        SignInSelection::MadeBefore(time) => (None, None, None, Some(time)),
    };
    let ended: Vec<SignInId> = sqlx::query_scalar(sql!(
        "UPDATE grants SET revoked_at = $3, expires_at = least(expires_at, $3 + interval '1 day')
         WHERE {OF_ACCOUNT} AND id = coalesce($4, id) AND id IS DISTINCT FROM $5 AND mode = coalesce($6, mode)
         AND created_at <= coalesce($7, created_at) RETURNING id"
    ))
    .bind(key.guard)
    .bind(key.id)
    .bind(tx.now())
    .bind(only)
    .bind(but)
    .bind(mode)
    .bind(before)
    .fetch_all(tx.conn())
    .await?;
    ended.iter().for_each(|id| tx.evict(SessionEviction::SignIn(tx.realm(), *id)));
    Ok(ended.len())
}

/// Revokes one sign-in, and says whether that changed anything. One that was revoked alone can still be revoked with
/// its hand-offs, but not the other way round.
pub async fn revoke_one(tx: &mut Tx, id: SignInId, how: Revoked) -> Result<bool> {
    let query = sql!(
        "UPDATE grants SET revoked_at = coalesce(revoked_at, $2), revoked_alone = $3,
             expires_at = least(expires_at, $2 + interval '1 day')
         WHERE {BY_ID} AND (revoked_at IS NULL OR (revoked_alone AND NOT $3))"
    );
    let revoked = sqlx::query(query).bind(id).bind(tx.now()).bind(how == Revoked::Alone).execute(tx.conn()).await?;
    tx.evict(SessionEviction::SignIn(tx.realm(), id));
    Ok(revoked.rows_affected() == 1)
}
