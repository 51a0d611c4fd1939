//! Tenants' custom domains.

use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::realms::host::CustomDomain;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::TenantId;
use crate::tenants::cache::TenantEviction;

#[derive(sqlx::FromRow)]
pub struct Domain {
    pub domain: String,
    pub token: String,
    pub verified_at: Option<Time>,
}

/// The tenant that has proved this domain.
pub async fn owner(tx: &mut Tx, domain: &str) -> Result<Option<(TenantId, CustomDomain)>> {
    let query = "SELECT tenant_id, verified_at FROM domains WHERE domain = $1 AND verified_at IS NOT NULL";
    let row = sqlx::query_as(query).bind(domain).fetch_optional(tx.conn()).await?;
    Ok(row.map(|(tenant, verified_at)| (tenant, CustomDomain { name: domain.into(), verified_at })))
}

/// Whether any tenant has ever proved this domain.
pub async fn was_ever_proved(tx: &mut Tx, domain: &str) -> Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM proved_domains WHERE domain = $1)";
    Ok(sqlx::query_scalar(query).bind(domain).fetch_one(tx.conn()).await?)
}

pub async fn of_tenant(tx: &mut Tx, tenant: TenantId) -> Result<Vec<Domain>> {
    Ok(sqlx::query_as("SELECT * FROM domains WHERE tenant_id = $1 ORDER BY domain")
        .bind(tenant)
        .fetch_all(tx.conn())
        .await?)
}

/// Adds a domain that is still to be verified. `None` if the tenant has it already.
pub async fn insert(tx: &mut Tx, tenant: TenantId, domain: &str, token: &str) -> Result<Option<Domain>> {
    let query = "INSERT INTO domains (tenant_id, domain, token) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING *";
    Ok(sqlx::query_as(query).bind(tenant).bind(domain).bind(token).fetch_optional(tx.conn()).await?)
}

/// Marks a domain as verified, and adds it to `proved_domains`, where it stays after the tenant removes it.
pub async fn verify(tx: &mut Tx, tenant: TenantId, domain: &str) -> Result<Option<Domain>> {
    tx.evict(TenantEviction::Domain(domain.into()));
    sqlx::query("INSERT INTO proved_domains VALUES ($1) ON CONFLICT DO NOTHING")
        .bind(domain)
        .execute(tx.conn())
        .await?;
    let query =
        "UPDATE domains SET verified_at = coalesce(verified_at, $3) WHERE tenant_id = $1 AND domain = $2 RETURNING *";
    Ok(sqlx::query_as(query).bind(tenant).bind(domain).bind(tx.now()).fetch_optional(tx.conn()).await?)
}

pub async fn delete(tx: &mut Tx, tenant: TenantId, domain: &str) -> Result<Option<Domain>> {
    tx.evict(TenantEviction::Domain(domain.into()));
    let query = "DELETE FROM domains WHERE tenant_id = $1 AND domain = $2 RETURNING *";
    Ok(sqlx::query_as(query).bind(tenant).bind(domain).fetch_optional(tx.conn()).await?)
}
