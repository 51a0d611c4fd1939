//! A realm, and the row that describes a tenant.

use std::sync::Arc;

use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, TenantId};
use crate::platform::values::macros::word_enum;
use crate::platform::values::slug::Slug;
use crate::platform::values::text::Name;

word_enum!(TenantStatus {
    Provisioning = "provisioning",
    Active = "active",
    Suspended = "suspended",
    Deleting = "deleting",
});

word_enum!(SubscriptionStatus {
    None = "none",
    Trialing = "trialing",
    Active = "active",
    PastDue = "past_due",
    Canceled = "canceled",
});

word_enum!(
    /// How far to trust a tenant's sign-ins from before proofs were stored, which do not say on which host they were
    /// made.
    UnrecordedSignIns {
        /// The tenant had never had a custom domain, so they were made on its subdomain.
        Trusted = "trusted",
        /// Any of them may have been made on a custom domain.
        Confined = "confined",
        /// Any of them may have been made on a custom domain, and a custom domain has been removed since.
        Ended = "ended",
    }
);

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Tenant {
    pub id: TenantId,
    pub slug: Slug,
    pub name: Name,
    pub status: TenantStatus,
    pub subscription_status: SubscriptionStatus,
    pub plan: Option<String>,
    pub has_billing_details: bool,
    pub onboarding_completed_at: Option<Time>,
    pub created_at: Time,
    /// The sealed URL of the tenant's own database, if it has one.
    pub database_url: Option<Vec<u8>>,
    pub unrecorded_sign_ins: UnrecordedSignIns,
}

impl Tenant {
    pub fn has_active_subscription(&self) -> bool {
        matches!(self.subscription_status, SubscriptionStatus::Active | SubscriptionStatus::Trialing)
    }

    /// Whether the tenant is active or suspended, rather than being set up or deleted.
    pub fn exists(&self) -> bool {
        matches!(self.status, TenantStatus::Active | TenantStatus::Suspended)
    }

    pub fn ensure_open(&self) -> Result<()> {
        match self.status {
            TenantStatus::Active => Ok(()),
            TenantStatus::Suspended => Err(Error::TenantSuspended),
            TenantStatus::Provisioning | TenantStatus::Deleting => Err(Error::TenantNotFound),
        }
    }
}

#[derive(Debug, Clone)]
pub enum Realm {
    Central,
    Tenant(Arc<Tenant>),
}

impl Realm {
    pub fn id(&self) -> RealmId {
        self.tenant().map_or(RealmId::CENTRAL, |tenant| tenant.id.into())
    }

    pub fn tenant(&self) -> Option<&Arc<Tenant>> {
        match self {
            Self::Central => None,
            Self::Tenant(tenant) => Some(tenant),
        }
    }

    pub fn is_central(&self) -> bool {
        matches!(self, Self::Central)
    }
}

impl From<&Arc<Tenant>> for Realm {
    fn from(tenant: &Arc<Tenant>) -> Self {
        Self::Tenant(tenant.clone())
    }
}
