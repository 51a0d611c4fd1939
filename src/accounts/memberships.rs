//! The tenants that a platform account belongs to. The directory lists them, and each tenant's own row confirms it.

use std::sync::Arc;

use super::account::{AccountKey, AccountStatus, Guard};
use super::cache::AccountCaches;
use super::lookup;
use super::store::directory;
use crate::platform::config::catalogue::OWNER;
use crate::platform::error::{Error, Result, TenantLink};
use crate::platform::realms::{self, Realm, Tenant, TenantStatus};
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::{App, in_transaction};

pub struct Membership {
    pub tenant: Arc<Tenant>,
    pub roles: Vec<String>,
}

impl Membership {
    pub fn is_owner(&self) -> bool {
        self.roles.iter().any(|role| role == OWNER)
    }
}

/// The tenants that the directory lists for `account`. The directory is a copy, so this proves no membership.
pub async fn listed_tenants(app: &App, account: AccountId) -> Result<Arc<[TenantId]>> {
    let load = || async { Ok(in_transaction!(app, &Realm::Central, |tx| directory::tenants_of(tx, account)).into()) };
    app.caches().of::<AccountCaches>().memberships.get(app.central_cache_generation(), account, load).await
}

/// Checks a directory entry against the tenant's own row. `None` unless the account is an active member.
async fn confirm(app: &App, account: AccountId, tenant: TenantId) -> Result<Option<Membership>> {
    let Some(tenant) = realms::find_tenant(app, tenant).await? else { return Ok(None) };
    let roles = match tenant.status {
        // The tenant has no rows yet, and the directory lists only the account that registered it.
        TenantStatus::Provisioning => Some(vec![OWNER.into()]),
        TenantStatus::Deleting => None,
        TenantStatus::Active | TenantStatus::Suspended => {
            let row = lookup::find_account(app, &Realm::from(&tenant), AccountKey::web(account)).await?;
            row.filter(|row| row.is_platform() && row.status == AccountStatus::Active).map(|row| row.roles.clone())
        }
    };
    Ok(roles.map(|roles| Membership { tenant, roles }))
}

pub async fn find(app: &App, account: AccountId, tenant: TenantId) -> Result<Option<Membership>> {
    if listed_tenants(app, account).await?.contains(&tenant) { confirm(app, account, tenant).await } else { Ok(None) }
}

/// The account's confirmed memberships. Leaves out a tenant whose own database is down, so that the outage does not
/// affect the account's other tenants.
pub async fn all(app: &App, account: AccountId) -> Result<Vec<Membership>> {
    let mut memberships = Vec::new();
    for tenant in listed_tenants(app, account).await?.iter() {
        match confirm(app, account, *tenant).await {
            Err(Error::Unavailable(_))
                if realms::find_tenant(app, *tenant).await?.is_some_and(|t| t.database_url.is_some()) => {}
            confirmed => memberships.extend(confirmed?),
        }
    }
    Ok(memberships)
}

/// Whether the account owns a tenant. A tenant that cannot be read is an error only if the account owns no other.
pub async fn owns_any(app: &App, account: AccountId) -> Result<bool> {
    let mut answer = Ok(false);
    for tenant in listed_tenants(app, account).await?.iter() {
        match confirm(app, account, *tenant).await {
            Ok(membership) if membership.as_ref().is_some_and(Membership::is_owner) => return Ok(true),
            Ok(_) => {}
            Err(error) => answer = Err(error),
        }
    }
    answer
}

/// The tenant's name and web addresses, for sending someone to its login page for `guard`.
pub fn tenant_link(app: &App, tenant: &Tenant, guard: Guard) -> TenantLink {
    let url = app.config.site.subdomain_origin(&tenant.slug);
    let login_url = format!("{url}{}", guard.tenant_login_path());
    TenantLink { id: tenant.id, name: tenant.name.clone(), slug: tenant.slug.clone(), url, login_url }
}
