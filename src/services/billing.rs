//! What an owner sees and sets about paying for a tenant. No money moves here.

use std::sync::Arc;

use super::authority::Owner;
use super::lookup::read;
use super::memberships::{self, Membership};
use crate::domain::account::Guard;
use crate::domain::error::{Error, Result};
use crate::domain::ids::TenantId;
use crate::domain::tenant::{Realm, Tenant};
use crate::store::accounts;

pub struct Overview {
    pub tenant: Arc<Tenant>,
    /// Active users.
    pub seats: i64,
}

async fn owned(owner: &Owner, id: TenantId) -> Result<Arc<Tenant>> {
    let membership = memberships::find(&owner.app, owner.identity.account.id, id).await?.ok_or(Error::NotFound)?;
    let tenant = Some(membership).filter(Membership::is_owner).map(|membership| membership.tenant);
    tenant.ok_or_else(|| Error::forbidden("Only this organization's owners can see its billing."))
}

pub async fn overview(owner: &Owner, id: TenantId) -> Result<Overview> {
    let tenant = owned(owner, id).await?;
    let seats = if tenant.exists() {
        read!(owner.app, &Realm::from(&tenant), |tx| accounts::count_active(tx, Guard::Web))
    } else {
        1
    };
    Ok(Overview { tenant, seats })
}
