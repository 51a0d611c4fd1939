//! Who may use the features that central and tenants both have: admins, domains and the logs.

use super::central_admin::CentralAdmin;
use super::staff::{Need, Staff};
use crate::events::Actor;
use crate::platform::Context;
use crate::platform::error::Result;

/// A central admin on central, or someone who manages a tenant from within it.
#[derive(Clone)]
pub enum Manager {
    Central(CentralAdmin),
    Tenant(Staff),
}

impl Manager {
    pub fn context(&self) -> &Context {
        match self {
            Self::Central(admin) => admin,
            Self::Tenant(staff) => staff,
        }
    }

    pub fn actor(&self) -> &Actor {
        match self {
            Self::Central(admin) => &admin.actor,
            Self::Tenant(staff) => &staff.actor,
        }
    }

    /// Refuses someone who has been signed out, or has lost the right, since the request began.
    /// `need` is what a tenant's staff must hold; a central admin holds everything.
    pub async fn check_again(&self, need: Need) -> Result<()> {
        match self {
            Self::Central(admin) => admin.check_again().await,
            Self::Tenant(staff) => staff.check_again(need).await.map(drop),
        }
    }
}
