//! Finds realms by their id, through the cache.

use std::sync::Arc;

use super::cache::RealmCaches;
use super::realm::{Realm, Tenant};
use crate::platform::app::App;
use crate::platform::database::Database;
use crate::platform::error::Result;
use crate::platform::store::realms;
use crate::platform::transactions::in_transaction;
use crate::platform::values::ids::{RealmId, TenantId};

pub async fn find_tenant(app: &App, id: TenantId) -> Result<Option<Arc<Tenant>>> {
    let load = || async { Ok(in_transaction!(app, &Realm::Central, |tx| realms::find_tenant(tx, id)).map(Arc::new)) };
    app.caches().of::<RealmCaches>().tenants.get(app.central_cache_generation(), id, load).await
}

/// The realm with this id. A tenant counts only if it is active or suspended.
pub async fn find_realm(app: &App, id: RealmId) -> Result<Option<Realm>> {
    match id.tenant() {
        Some(id) => Ok(find_tenant(app, id).await?.filter(|tenant| tenant.exists()).map(Realm::Tenant)),
        None => Ok(Some(Realm::Central)),
    }
}

/// The shared database as `None`, then each tenant that has its own.
pub async fn all_databases(app: &App) -> Result<Vec<Option<Tenant>>> {
    let own = in_transaction!(app, &Realm::Central, |tx| realms::with_own_database(tx));
    Ok([None].into_iter().chain(own.into_iter().map(Some)).collect())
}

/// Opens one of [`all_databases`] for background work. Opening a database also migrates it.
pub async fn open_database(app: &App, tenant: Option<&Tenant>) -> Result<Arc<Database>> {
    match tenant {
        Some(tenant) => app.databases.own(tenant, false).await,
        None => Ok(app.databases.shared.clone()),
    }
}
