//! An account's password hash and second factor.

use super::accounts::{BY_ID, columns, table};
use crate::accounts::account::{Account, AccountKey};
use crate::accounts::cache::AccountEviction;
use crate::platform::crypto::token::Digest;
use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;

/// An account with its secrets. They are read in one statement, so that the password hash and the epoch belong
/// together.
#[derive(sqlx::FromRow)]
pub struct Credentials {
    #[sqlx(flatten)]
    pub account: Account,
    pub password_hash: Option<String>,
    pub totp_seed: Option<Vec<u8>>,
    /// The sealed seed of a set-up that no code has confirmed yet.
    pub totp_pending_seed: Option<Vec<u8>>,
    pub recovery_codes_left: i32,
}

pub async fn find(tx: &mut Tx, key: AccountKey) -> Result<Option<Credentials>> {
    let query = sql!(
        "SELECT {}, password_hash, totp_seed, totp_pending_seed, cardinality(recovery_codes) AS recovery_codes_left
         FROM {} WHERE {BY_ID}",
        columns(key.guard),
        table(key.guard)
    );
    Ok(sqlx::query_as(query).bind(key.id).fetch_optional(tx.conn()).await?)
}

/// Swaps in a better hash of the same password, unless the password has changed meanwhile.
pub async fn rehash(tx: &mut Tx, key: AccountKey, old: &str, new: &str) -> Result<()> {
    let query = sql!("UPDATE {} SET password_hash = $3 WHERE {BY_ID} AND password_hash = $2", table(key.guard));
    sqlx::query(query).bind(key.id).bind(old).bind(new).execute(tx.conn()).await?;
    Ok(())
}

/// Sets or clears the password and raises the epoch. `None` if the epoch has moved since `account` was read.
pub async fn set_password(
    tx: &mut Tx,
    account: &Account,
    hash: Option<&str>,
    must_change: bool,
) -> Result<Option<Account>> {
    tx.evict(AccountEviction::Account(tx.realm(), account.key()));
    let query = sql!(
        "UPDATE {} SET password_hash = $3, must_change_password = $4, epoch = epoch + 1, totp_pending_seed = NULL
         WHERE {BY_ID} AND epoch = $2 RETURNING {}",
        table(account.guard),
        columns(account.guard)
    );
    Ok(sqlx::query_as(query)
        .bind(account.id)
        .bind(account.epoch)
        .bind(hash)
        .bind(must_change)
        .fetch_optional(tx.conn())
        .await?)
}

/// Stores a pending seed, which has no effect on logins until [`enable_totp`].
pub async fn begin_totp(tx: &mut Tx, key: AccountKey, sealed_seed: &[u8]) -> Result<()> {
    let query = sql!("UPDATE {} SET totp_pending_seed = $2 WHERE {BY_ID}", table(key.guard));
    sqlx::query(query).bind(key.id).bind(sealed_seed).execute(tx.conn()).await?;
    Ok(())
}

/// Switches the pending seed on and raises the epoch. False if the seed or the epoch has changed meanwhile.
pub async fn enable_totp(tx: &mut Tx, account: &Account, sealed_seed: &[u8], used_step: i64) -> Result<bool> {
    let key = account.key();
    tx.evict(AccountEviction::Account(tx.realm(), key));
    let query = sql!(
        "UPDATE {} SET totp_seed = totp_pending_seed, totp_pending_seed = NULL, totp_last_step = $3, epoch = epoch + 1
         WHERE {BY_ID} AND totp_pending_seed = $2 AND totp_seed IS NULL AND epoch = $4",
        table(key.guard)
    );
    Ok(sqlx::query(query)
        .bind(key.id)
        .bind(sealed_seed)
        .bind(used_step)
        .bind(account.epoch)
        .execute(tx.conn())
        .await?
        .rows_affected()
        == 1)
}

pub async fn disable_totp(tx: &mut Tx, key: AccountKey) -> Result<()> {
    tx.evict(AccountEviction::Account(tx.realm(), key));
    let query = sql!(
        "UPDATE {} SET totp_seed = NULL, totp_pending_seed = NULL, totp_last_step = 0, recovery_codes = '{{}}' \
         WHERE {BY_ID}",
        table(key.guard)
    );
    sqlx::query(query).bind(key.id).execute(tx.conn()).await?;
    Ok(())
}

pub async fn set_recovery_codes(tx: &mut Tx, key: AccountKey, hashes: &[Digest]) -> Result<()> {
    let query = sql!("UPDATE {} SET recovery_codes = $2 WHERE {BY_ID}", table(key.guard));
    sqlx::query(query).bind(key.id).bind(Vec::from_iter(hashes.iter().map(|hash| hash.0))).execute(tx.conn()).await?;
    Ok(())
}

/// Marks the code of a 30-second step as used. False if the code of this step, or of a later one, was used already.
pub async fn spend_totp_step(tx: &mut Tx, key: AccountKey, step: i64) -> Result<bool> {
    let query = sql!("UPDATE {} SET totp_last_step = $2 WHERE {BY_ID} AND totp_last_step < $2", table(key.guard));
    Ok(sqlx::query(query).bind(key.id).bind(step).execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn spend_recovery_code(tx: &mut Tx, key: AccountKey, hash: Digest) -> Result<bool> {
    let query = sql!(
        "UPDATE {} SET recovery_codes = array_remove(recovery_codes, $2) WHERE {BY_ID} AND $2 = ANY (recovery_codes)",
        table(key.guard)
    );
    Ok(sqlx::query(query).bind(key.id).bind(hash.0).execute(tx.conn()).await?.rows_affected() == 1)
}

/// Ends the account's sign-ins, challenges and reset links, in every realm.
pub async fn raise_epoch(tx: &mut Tx, key: AccountKey) -> Result<()> {
    sqlx::query(sql!("UPDATE {} SET epoch = epoch + 1 WHERE {BY_ID}", table(key.guard)))
        .bind(key.id)
        .execute(tx.conn())
        .await?;
    tx.evict(AccountEviction::Account(tx.realm(), key));
    Ok(())
}

/// Records that the account has been claimed, and returns its new count of claims.
pub async fn count_claim(tx: &mut Tx, key: AccountKey) -> Result<i32> {
    tx.evict(AccountEviction::Account(tx.realm(), key));
    let query = sql!("UPDATE {} SET claims = claims + 1 WHERE {BY_ID} RETURNING claims", table(key.guard));
    Ok(sqlx::query_scalar(query).bind(key.id).fetch_one(tx.conn()).await?)
}
