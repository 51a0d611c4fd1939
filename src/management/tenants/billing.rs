//! A tenant's billing details, as its owners see and set them. Tenantry takes no payments.

use std::sync::Arc;

use crate::access::{CentralAdmin, Owner};
use crate::accounts::Guard;
use crate::accounts::memberships;
use crate::accounts::store::accounts;
use crate::events::tenant_copy;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{Realm, Tenant};
use crate::platform::values::ids::TenantId;
use crate::platform::{Context, in_list_transaction, in_transaction};
use crate::tenants::billing_details::BillingDetails;
use crate::tenants::store::tenants;

pub struct Overview {
    pub tenant: Arc<Tenant>,
    /// The number of active users.
    pub seats: i64,
    pub details: Option<BillingDetails>,
}

async fn find_owned_tenant(owner: &Owner, id: TenantId) -> Result<Arc<Tenant>> {
    let membership = memberships::find(&owner.app, owner.identity.account.id, id).await?.ok_or(Error::NotFound)?;
    if !membership.is_owner() {
        return Err(Error::forbidden("Only this organization's owners can see its billing."));
    }
    Ok(membership.tenant)
}

pub async fn overview(owner: &Owner, id: TenantId) -> Result<Overview> {
    let tenant = find_owned_tenant(owner, id).await?;
    // Counting reads all of the tenant's users, so the work counts against the tenant's fair share, not central's.
    let in_tenant = owner.within(Realm::from(&tenant));
    let seats = if tenant.exists() { in_tenant.party().scope(count_active_users(&in_tenant)).await? } else { 1 };
    Ok(Overview {
        tenant,
        seats,
        details: in_transaction!(owner.app, &owner.realm, |tx| tenants::billing_details(tx, id)),
    })
}

async fn count_active_users(context: &Context) -> Result<i64> {
    Ok(in_list_transaction!(context, true, |tx| accounts::count_active(tx, Guard::Web)))
}

pub async fn save_details(owner: &Owner, id: TenantId, details: &BillingDetails) -> Result<()> {
    let tenant = find_owned_tenant(owner, id).await?;
    let mut tx = owner.begin().await?;
    tenants::save_billing_details(&mut tx, id, details).await?;
    tenant_copy::commit_for_tenant(owner, tx, id, owner.actor().did("billing.details_saved").to_tenant(&tenant)).await
}

pub async fn details_for_admin(admin: &CentralAdmin, id: TenantId) -> Result<Option<BillingDetails>> {
    Ok(in_transaction!(admin.app, &admin.realm, |tx| tenants::billing_details(tx, id)))
}
