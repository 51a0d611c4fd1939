//! Sets tenants up and removes them. A new tenant's host stays closed until the last step, and every step can be
//! repeated after a crash.

use std::sync::Arc;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::store::directory;
use crate::accounts::{Account, AccountKey};
use crate::events::Actor;
use crate::platform::config::catalogue::OWNER;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::jobs::{self, Job};
use crate::platform::realms::location::Location;
use crate::platform::realms::{self, Realm, Tenant, TenantStatus};
use crate::platform::store::{self, cleanup};
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::{App, Context, in_transaction};
use crate::tenants::store::tenants;

/// Commits the central transaction that inserted `tenant`, together with the job that sets the tenant up.
pub async fn start(
    app: &App,
    mut tx: Tx,
    actor: &Actor,
    tenant: Tenant,
    owner: Option<&Account>,
) -> Result<Arc<Tenant>> {
    let default_location = if app.config.separate_databases {
        Some(Location::on_shared_server(tenant.id).seal(&app.keyring)?)
    } else {
        None
    };
    if let Some(sealed) = tenant.database_url.as_ref().or(default_location.as_ref()) {
        tenants::set_database(&mut tx, tenant.id, sealed).await?;
    }
    if let Some(owner) = owner {
        directory::put(&mut tx, tenant.id, owner).await?;
    }
    actor.did("tenant.created").to_tenant(&tenant).record(&mut tx).await?;
    let job = Provision { tenant: tenant.id, owner: owner.map(|owner| owner.id) };
    jobs::commit_and_run(app, &Realm::Central, tx, job).await?;
    Ok(realms::find_tenant(app, tenant.id).await?.unwrap_or_else(|| Arc::new(tenant)))
}

/// Prepares the tenant's own database if it has one, adds the owner's membership, and makes the tenant active.
async fn provision(app: &App, id: TenantId, owner: Option<AccountId>) -> Result<()> {
    let is_provisioning = |tenant: &Tenant| tenant.status == TenantStatus::Provisioning;
    let Some(tenant) =
        in_transaction!(app, &Realm::Central, |tx| store::realms::find_tenant(tx, id)).filter(is_provisioning)
    else {
        return Ok(());
    };
    if let Some(location) = Location::of(&app.keyring, &tenant)? {
        if let Location::OnSharedServer(name) = location {
            app.databases.shared.create_sibling(&name).await?;
        }
        app.databases.own(&tenant, true).await?;
    }
    let owner = match owner {
        Some(owner) => in_transaction!(app, &Realm::Central, |tx| accounts::find(tx, AccountKey::web(owner))),
        None => None,
    };
    if let Some(owner) = owner {
        let mut tx = app.begin(&Realm::Tenant(Arc::new(tenant))).await?;
        tx.take_turn("provisioning").await?;
        if accounts::find(&mut tx, owner.key()).await?.is_none() {
            accounts::insert(&mut tx, &NewAccount::membership(&owner, vec![OWNER.into()])).await?;
        }
        tx.commit().await?;
    }

    let mut tx = app.begin(&Realm::Central).await?;
    if let Some(tenant) = tenants::lock(&mut tx, id).await?.filter(is_provisioning) {
        tenants::update(&mut tx, &tenant, &Tenant { status: TenantStatus::Active, ..tenant.clone() }).await?;
    }
    tx.commit().await
}

/// Empties the realm of a tenant that is being deleted, and then deletes the tenant's row on central.
async fn remove(app: &App, id: TenantId) -> Result<()> {
    let Some(tenant) = in_transaction!(app, &Realm::Central, |tx| store::realms::find_tenant(tx, id)).map(Arc::new)
    else {
        return Ok(());
    };
    // Drop a database that Tenantry created. From the shared database, or one that the operator named, delete only this
    // tenant's rows.
    match Location::of(&app.keyring, &tenant)? {
        Some(Location::OnSharedServer(name)) => app.databases.shared.drop_sibling(&name).await?,
        Some(Location::Url(_)) | None => {
            while in_transaction!(app, &Realm::from(&tenant), |tx| cleanup::purge_realm(tx)) > 0 {}
        }
    }
    app.databases.forget(id);
    in_transaction!(app, &Realm::Central, |tx| tenants::delete(tx, &tenant));
    Ok(())
}

/// Sets up a new tenant's realm, and then opens its host.
#[derive(Serialize, Deserialize)]
pub struct Provision {
    tenant: TenantId,
    owner: Option<AccountId>,
}

#[async_trait]
impl Job for Provision {
    const NAME: &'static str = "Provision";

    async fn run(self, context: &Context) -> Result<()> {
        provision(&context.app, self.tenant, self.owner).await
    }
}

/// Deletes the rows of a tenant whose host is closed already.
#[derive(Serialize, Deserialize)]
pub struct RemoveTenant(pub TenantId);

#[async_trait]
impl Job for RemoveTenant {
    const NAME: &'static str = "RemoveTenant";

    async fn run(self, context: &Context) -> Result<()> {
        remove(&context.app, self.0).await
    }
}
