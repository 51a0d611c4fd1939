//! Makes a tenant. Its host stays closed until the last step, and every step can be repeated after a crash.

use std::sync::Arc;

use super::App;
use super::databases::Place;
use super::lookup::{self, read};
use super::tasks::{self, Task};
use crate::domain::account::{Account, AccountKey, OWNER};
use crate::domain::error::Result;
use crate::domain::ids::{AccountId, TenantId};
use crate::domain::tenant::{Realm, Tenant, TenantStatus};
use crate::store::accounts::{self, NewAccount};
use crate::store::audit::Actor;
use crate::store::cleanup;
use crate::store::{Tx, directory, tenants};

/// Commits the central transaction that inserted `tenant`, with the task that finishes it.
pub async fn start(
    app: &App,
    mut tx: Tx,
    actor: &Actor,
    tenant: Tenant,
    owner: Option<&Account>,
) -> Result<Arc<Tenant>> {
    let beside = app.config.separate_databases.then(|| Place::beside(tenant.id).seal(app)).transpose()?;
    if let Some(sealed) = tenant.database_url.as_ref().or(beside.as_ref()) {
        tenants::set_database(&mut tx, tenant.id, sealed).await?;
    }
    if let Some(owner) = owner {
        directory::put(&mut tx, tenant.id, owner).await?;
    }
    actor.did("tenant.created").to_tenant(&tenant).record(&mut tx).await?;
    let task = Task::Provision { tenant: tenant.id, owner: owner.map(|owner| owner.id) };
    tasks::commit_and_run(app, &Realm::Central, tx, task).await?;
    Ok(lookup::tenant(app, tenant.id).await?.unwrap_or_else(|| Arc::new(tenant)))
}

pub async fn provision(app: &App, id: TenantId, owner: Option<AccountId>) -> Result<()> {
    let waiting = |tenant: &Tenant| tenant.status == TenantStatus::Provisioning;
    let Some(tenant) = read!(app, &Realm::Central, |tx| tenants::find(tx, id)).filter(waiting) else { return Ok(()) };
    if let Some(place) = Place::of(app, &tenant)? {
        if let Place::Beside(name) = place {
            app.databases.shared.create_sibling(&name).await?;
        }
        app.databases.own(app, &tenant, true).await?;
    }
    let owner = match owner {
        Some(owner) => read!(app, &Realm::Central, |tx| accounts::find(tx, AccountKey::web(owner))),
        None => None,
    };
    if let Some(owner) = owner {
        let mut tx = app.begin(&Realm::Tenant(Arc::new(tenant))).await?;
        tx.take_turn("provisioning").await?;
        if accounts::find(&mut tx, owner.key()).await?.is_none() {
            accounts::insert(&mut tx, &NewAccount::link(&owner, vec![OWNER.into()])).await?;
        }
        tx.commit().await?;
    }

    let mut tx = app.begin(&Realm::Central).await?;
    if let Some(tenant) = tenants::lock(&mut tx, id).await?.filter(waiting) {
        tenants::update(&mut tx, &tenant, &Tenant { status: TenantStatus::Active, ..tenant.clone() }).await?;
    }
    tx.commit().await
}

/// The reverse: empties the realm of a tenant that is being deleted, and then forgets the tenant.
pub async fn remove(app: &App, id: TenantId) -> Result<()> {
    let Some(tenant) = read!(app, &Realm::Central, |tx| tenants::find(tx, id)).map(Arc::new) else { return Ok(()) };
    // A database that we made is ours to drop. One that the operator named is only emptied of this tenant.
    match Place::of(app, &tenant)? {
        Some(Place::Beside(name)) => app.databases.shared.drop_sibling(&name).await?,
        Some(Place::Url(_)) | None => while read!(app, &Realm::from(&tenant), |tx| cleanup::purge_realm(tx)) > 0 {},
    }
    app.databases.forget(id);
    read!(app, &Realm::Central, |tx| tenants::delete(tx, &tenant));
    Ok(())
}
