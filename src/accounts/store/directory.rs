//! Central's directory: which address has an account in which tenant, and the registry of tenant admins.

use crate::accounts::account::{Account, AccountKey, Guard};
use crate::accounts::cache::AccountEviction;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, TenantId};

#[derive(sqlx::FromRow)]
pub struct Entry {
    pub tenant_id: TenantId,
    #[sqlx(flatten)]
    pub account: AccountKey,
    pub platform: bool,
}

/// Adds or updates an account's entry, and an admin's entry in the registry too. Does nothing if the tenant is gone.
pub async fn put(tx: &mut Tx, tenant: TenantId, account: &Account) -> Result<()> {
    sqlx::query(
        "INSERT INTO account_directory (tenant_id, guard, account_id, email, platform, last_login_at)
         SELECT id, $2, $3, $4, $5, $6 FROM tenants WHERE id = $1
         ON CONFLICT (tenant_id, guard, account_id) DO UPDATE SET email = $4, platform = $5",
    )
    .bind(tenant)
    .bind(account.guard)
    .bind(account.id)
    .bind(&account.email)
    .bind(account.is_platform())
    .bind(account.last_login_at)
    .execute(tx.conn())
    .await?;
    if account.guard == Guard::Admin {
        sqlx::query(
            "INSERT INTO saas_tenant_admins (admin_id, tenant_id, email) SELECT $1, id, $3 FROM tenants WHERE id = $2
             ON CONFLICT (admin_id) DO UPDATE SET email = $3",
        )
        .bind(account.id)
        .bind(tenant)
        .bind(&account.email)
        .execute(tx.conn())
        .await?;
    } else if account.is_platform() {
        tx.evict(AccountEviction::Memberships(account.id));
    }
    Ok(())
}

pub async fn remove(tx: &mut Tx, tenant: TenantId, key: AccountKey) -> Result<()> {
    sqlx::query(
        "WITH registry AS (DELETE FROM saas_tenant_admins WHERE tenant_id = $1 AND $2 = 'admin' AND admin_id = $3)
         DELETE FROM account_directory WHERE tenant_id = $1 AND guard = $2 AND account_id = $3",
    )
    .bind(tenant)
    .bind(key.guard)
    .bind(key.id)
    .execute(tx.conn())
    .await?;
    tx.evict(AccountEviction::Memberships(key.id));
    Ok(())
}

pub async fn note_login(tx: &mut Tx, tenant: TenantId, key: AccountKey) -> Result<()> {
    sqlx::query(
        "UPDATE account_directory SET last_login_at = $4 WHERE tenant_id = $1 AND guard = $2 AND account_id = $3",
    )
    .bind(tenant)
    .bind(key.guard)
    .bind(key.id)
    .bind(tx.now())
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Up to 200 entries with this address in either spelling, the latest login first.
pub async fn with_email(tx: &mut Tx, email: &Email) -> Result<Vec<Entry>> {
    Ok(sqlx::query_as(
        "SELECT tenant_id, guard, account_id, platform FROM account_directory WHERE email = ANY ($1)
         ORDER BY last_login_at DESC NULLS LAST, account_id DESC LIMIT 200",
    )
    .bind(email.spellings())
    .fetch_all(tx.conn())
    .await?)
}

/// The tenants that a platform account belongs to, oldest first.
pub async fn tenants_of(tx: &mut Tx, account: AccountId) -> Result<Vec<TenantId>> {
    let query = "SELECT tenant_id FROM account_directory WHERE account_id = $1 AND platform ORDER BY tenant_id";
    Ok(sqlx::query_scalar(query).bind(account).fetch_all(tx.conn()).await?)
}

/// The tenant for which the registry lists this admin.
pub async fn tenant_of_admin(tx: &mut Tx, admin: AccountId) -> Result<Option<TenantId>> {
    let query = "SELECT tenant_id FROM saas_tenant_admins WHERE admin_id = $1";
    Ok(sqlx::query_scalar(query).bind(admin).fetch_optional(tx.conn()).await?)
}

/// Removes the entries of local accounts only: it evicts no cached memberships, and leaves the registry of admins
/// alone.
pub async fn remove_many(tx: &mut Tx, tenant: TenantId, accounts: &[AccountId]) -> Result<()> {
    let query = "DELETE FROM account_directory WHERE tenant_id = $1 AND guard = 'web' AND account_id = ANY ($2)";
    sqlx::query(query).bind(tenant).bind(accounts).execute(tx.conn()).await?;
    Ok(())
}
