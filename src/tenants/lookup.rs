//! Finds tenants by host name, and their policy, through the caches.

use std::sync::Arc;

use super::cache::TenantCaches;
use super::policy::Policy;
use super::store::{domains, policy, tenants};
use crate::platform::error::Result;
use crate::platform::realms::host::Host;
use crate::platform::realms::site::HostKind;
use crate::platform::realms::{Realm, Tenant, find_tenant};
use crate::platform::{App, in_transaction};

pub async fn find_by_slug(app: &App, slug: &str) -> Result<Option<Arc<Tenant>>> {
    let load = || async { Ok(in_transaction!(app, &Realm::Central, |tx| tenants::id_of(tx, slug))) };
    match app.caches().of::<TenantCaches>().slugs.get(app.central_cache_generation(), slug.to_owned(), load).await? {
        Some(id) => find_tenant(app, id).await,
        None => Ok(None),
    }
}

/// The tenant that is set up at the host `name`, and which of its hosts that is.
pub async fn find_by_host(app: &App, name: &str) -> Result<Option<(Arc<Tenant>, Host)>> {
    let (tenant, host) = match app.config.site.classify(name) {
        HostKind::Central | HostKind::Www => return Ok(None),
        HostKind::Subdomain(slug) => (find_by_slug(app, slug).await?, Host::Ours),
        HostKind::Other => {
            let load = || async { Ok(in_transaction!(app, &Realm::Central, |tx| domains::owner(tx, name))) };
            let owner = app
                .caches()
                .of::<TenantCaches>()
                .domains
                .get(app.central_cache_generation(), name.to_owned(), load)
                .await?;
            let Some((id, domain)) = owner else { return Ok(None) };
            (find_tenant(app, id).await?, Host::Custom(domain))
        }
    };
    Ok(tenant.filter(|tenant| tenant.exists()).map(|tenant| (tenant, host)))
}

/// The host `name`, if it is a custom domain of `realm`.
pub async fn custom_domain(app: &App, realm: &Realm, name: &str) -> Result<Option<Host>> {
    match find_by_host(app, name).await? {
        Some((tenant, host @ Host::Custom(_))) if realm.id() == tenant.id.into() => Ok(Some(host)),
        _ => Ok(None),
    }
}

/// Whether the host `name` is or was some tenant's custom domain. A tenant that removes a domain may still control its
/// DNS.
pub async fn was_ever_a_custom_domain(app: &App, name: &str) -> Result<bool> {
    let load = || async { Ok(in_transaction!(app, &Realm::Central, |tx| domains::was_ever_proved(tx, name))) };
    app.caches().of::<TenantCaches>().proved_domains.get(app.central_cache_generation(), name.to_owned(), load).await
}

pub async fn policy_of(app: &App, realm: &Realm) -> Result<Arc<Policy>> {
    let load = || async { Ok(Arc::new(in_transaction!(app, realm, |tx| policy::load(tx)))) };
    app.caches().of::<TenantCaches>().policies.get(app.cache_generation(realm).await?, realm.id(), load).await
}
