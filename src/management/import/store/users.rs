//! Reads and writes users by the batch, for import and export. `COPY` is refused under row-level security.

use crate::accounts::store::accounts::NOT_OUTSIDE;
use crate::accounts::{AccountStatus, Authority};
use crate::platform::database::{Tx, follow_indexes, sql};
use crate::platform::error::Result;
use crate::platform::store::cleanup::IMPORT_LOCK;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::values::text::{Name, Username};

pub struct NewUser {
    pub id: AccountId,
    pub email: Email,
    pub email_verified: bool,
    pub name: Name,
    pub username: Option<Username>,
    pub roles: Vec<String>,
    pub status: AccountStatus,
    pub password_hash: Option<String>,
    pub must_change_password: bool,
    pub external_id: Option<String>,
}

#[derive(sqlx::FromRow)]
pub struct ExportedUser {
    pub id: AccountId,
    pub email: String,
    pub name: String,
    pub username: Option<String>,
    pub roles: Vec<String>,
    pub status: AccountStatus,
    pub authority: Authority,
    pub password_hash: Option<String>,
    pub email_verified: bool,
    pub external_id: Option<String>,
}

/// Takes the realm's import lock until the transaction ends. False if another import into this realm holds it.
pub async fn try_lock_for_import(tx: &mut Tx) -> Result<bool> {
    let query = "SELECT pg_try_advisory_xact_lock(hashtextextended(current_realm()::text || $1, 0))";
    Ok(sqlx::query_scalar(query).bind(IMPORT_LOCK).fetch_one(tx.conn()).await?)
}

/// Those of `emails` that an account has, each with the status of that account.
pub async fn taken_emails(tx: &mut Tx, emails: &[String]) -> Result<Vec<(String, AccountStatus)>> {
    taken(tx, "email", emails).await
}

pub async fn taken_usernames(tx: &mut Tx, usernames: &[String]) -> Result<Vec<String>> {
    Ok(taken(tx, "username", usernames).await?.into_iter().map(|(username, _)| username).collect())
}

async fn taken(tx: &mut Tx, column: &str, values: &[String]) -> Result<Vec<(String, AccountStatus)>> {
    follow_indexes(tx).await?;
    // `BETWEEN` stands for `=`. With `=`, PostgreSQL's planner would drop the `ORDER BY`, and so lose its reason to
    // choose this column's index.
    let query = sql!(
        "SELECT found.{column}, found.status FROM unnest($1::text[]) wanted, LATERAL (
             SELECT {column}, status FROM users
             WHERE realm = (SELECT current_realm()) AND {NOT_OUTSIDE} AND {column} BETWEEN wanted AND wanted
             ORDER BY {column} LIMIT 1
         ) found"
    );
    Ok(sqlx::query_as(query).bind(values).fetch_all(tx.conn()).await?)
}

/// Inserts local accounts. Their ids are new, so no cache holds anything about them that would need an eviction.
pub async fn insert(tx: &mut Tx, users: &[NewUser]) -> Result<()> {
    sqlx::query(
        "INSERT INTO users (id, email, name, username, roles, status, password_hash,
                            email_verified, must_change_password, external_id, authority, created_at)
         SELECT id, email, name, username, string_to_array(roles, '|'), status, password_hash,
                email_verified, must_change_password, external_id, 'local', $11
         FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[],
                     $8::bool[], $9::bool[], $10::text[])
             AS batch (id, email, name, username, roles, status, password_hash,
                       email_verified, must_change_password, external_id)",
    )
    .bind(Vec::from_iter(users.iter().map(|user| user.id.0)))
    .bind(Vec::from_iter(users.iter().map(|user| &*user.email)))
    .bind(Vec::from_iter(users.iter().map(|user| &*user.name)))
    .bind(Vec::from_iter(users.iter().map(|user| user.username.as_deref())))
    .bind(Vec::from_iter(users.iter().map(|user| user.roles.join("|"))))
    .bind(Vec::from_iter(users.iter().map(|user| user.status.as_str())))
    .bind(Vec::from_iter(users.iter().map(|user| user.password_hash.as_deref())))
    .bind(Vec::from_iter(users.iter().map(|user| user.email_verified)))
    .bind(Vec::from_iter(users.iter().map(|user| user.must_change_password)))
    .bind(Vec::from_iter(users.iter().map(|user| user.external_id.as_deref())))
    .bind(tx.now())
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Up to `limit` local accounts with ids from `first` to `last`, in order.
pub async fn local_emails(
    tx: &mut Tx,
    first: AccountId,
    last: AccountId,
    limit: usize,
) -> Result<Vec<(AccountId, String)>> {
    follow_indexes(tx).await?;
    let query = "SELECT id, email FROM users
                 WHERE realm = current_realm() AND id BETWEEN $1 AND $2 AND authority = 'local' ORDER BY id LIMIT $3";
    Ok(sqlx::query_as(query).bind(first).bind(last).bind(limit as i64).fetch_all(tx.conn()).await?)
}

/// Adds accounts to the directory; `tx` must be on central. Leaves existing entries alone, and does nothing if the
/// tenant is gone.
pub async fn list_in_directory(tx: &mut Tx, tenant: TenantId, accounts: &[(AccountId, String)]) -> Result<()> {
    sqlx::query(
        "INSERT INTO account_directory (tenant_id, guard, account_id, email, platform)
         SELECT $1, 'web', id, email, false FROM unnest($2::uuid[], $3::text[]) AS batch (id, email)
         WHERE EXISTS (SELECT FROM tenants WHERE id = $1)
         ON CONFLICT DO NOTHING",
    )
    .bind(tenant)
    .bind(Vec::from_iter(accounts.iter().map(|(id, _)| id.0)))
    .bind(Vec::from_iter(accounts.iter().map(|(_, email)| email.as_str())))
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Up to `limit` users with ids above `after`, oldest first.
pub async fn export(tx: &mut Tx, after: AccountId, limit: usize, with_hashes: bool) -> Result<Vec<ExportedUser>> {
    follow_indexes(tx).await?;
    let query = "SELECT id, email, name, username, roles, status, authority, email_verified, external_id,
                        CASE WHEN $3 AND authority = 'local' THEN password_hash END AS password_hash
                 FROM users WHERE realm = current_realm() AND id > $1 ORDER BY id LIMIT $2";
    Ok(sqlx::query_as(query).bind(after).bind(limit as i64).bind(with_hashes).fetch_all(tx.conn()).await?)
}
