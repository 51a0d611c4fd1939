//! Custom domains. A domain serves its tenant once a DNS record has proved it, or a central admin has approved it.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::access::{CentralAdmin, Manager, Need, Staff};
use crate::events::tenant_copy;
use crate::platform::crypto::token;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{Realm, Tenant};
use crate::platform::values::clock::Timestamp;
use crate::platform::values::validation::Field;
use crate::platform::{App, dns, in_transaction};
use crate::tenants::store::domains::{self, Domain};
use crate::tenants::store::tenants;

const MAX_DOMAINS: usize = 10;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Domain")]
pub struct DomainView {
    pub domain: String,
    pub verified: bool,
    verified_at: Option<Timestamp>,
    /// The name of the DNS TXT record that proves control of the domain.
    pub txt_name: String,
    /// The value that the TXT record must have.
    pub txt_value: String,
}

impl From<Domain> for DomainView {
    fn from(row: Domain) -> Self {
        let txt_name = format!("_tenantry.{}", row.domain);
        let txt_value = format!("tenantry-verify={}", row.token);
        Self {
            domain: row.domain,
            verified: row.verified_at.is_some(),
            verified_at: row.verified_at.map(Timestamp),
            txt_name,
            txt_value,
        }
    }
}

/// Access to one tenant's custom domains, for someone who may manage them. The rows are stored on central.
pub struct Domains {
    manager: Manager,
    pub tenant: Arc<Tenant>,
}

impl Domains {
    pub fn central(admin: &CentralAdmin, tenant: Arc<Tenant>) -> Self {
        Self { manager: Manager::Central(admin.clone()), tenant }
    }

    pub fn of_tenant(staff: &Staff) -> Result<Self> {
        // Whoever controls a domain can take the sessions of those who use it, so only an owner or an admin may add
        // one.
        staff.require(Need::OwnerOrAdmin)?;
        staff.in_person()?;
        Ok(Self { manager: Manager::Tenant(staff.clone()), tenant: staff.tenant.clone() })
    }

    pub fn may_approve(&self) -> bool {
        matches!(self.manager, Manager::Central(_))
    }

    fn app(&self) -> &App {
        &self.manager.context().app
    }

    pub async fn list(&self) -> Result<Vec<DomainView>> {
        let rows = in_transaction!(self.app(), &Realm::Central, |tx| domains::of_tenant(tx, self.tenant.id));
        Ok(rows.into_iter().map(DomainView::from).collect())
    }

    async fn find(&self, domain: &str) -> Result<DomainView> {
        self.list().await?.into_iter().find(|listed| listed.domain.eq_ignore_ascii_case(domain)).ok_or(Error::NotFound)
    }

    /// Checks the manager's rights again, and begins a transaction on central.
    async fn begin(&self) -> Result<Tx> {
        self.manager.check_again(Need::OwnerOrAdmin).await?;
        self.app().begin(&Realm::Central).await
    }

    /// Commits, and records `action` in the audit logs of both central and the tenant.
    async fn commit(&self, tx: Tx, action: &'static str, domain: &str) -> Result<()> {
        let event = self.manager.actor().did(action).to_tenant(&self.tenant).with("domain", domain);
        tenant_copy::commit_for_tenant(self.manager.context(), tx, self.tenant.id, event).await
    }

    pub async fn add(&self, typed: &str) -> Result<DomainView> {
        let domain = self.app().config.site.parse_custom_domain(typed).field("domain")?;
        let taken = |message: String| Error::Conflict { field: Some("domain"), message };
        let mut tx = self.begin().await?;
        tx.take_turn(&format!("domains of {}", self.tenant.id)).await?;
        if domains::of_tenant(&mut tx, self.tenant.id).await?.len() >= MAX_DOMAINS {
            return Err(taken(format!("An organization can have at most {MAX_DOMAINS} domains.")));
        } else if domains::owner(&mut tx, &domain).await?.is_some() {
            return Err(taken("This domain is in use already.".into()));
        }
        let row = domains::insert(&mut tx, self.tenant.id, &domain, &hex::encode(token::random_bytes::<16>())).await?;
        let row = row.ok_or_else(|| taken("This domain is on the list already.".into()))?;
        self.commit(tx, "domain.added", &domain).await?;
        Ok(row.into())
    }

    /// Looks up the domain's TXT record, and marks the domain as verified if the record has the expected value.
    pub async fn verify(&self, domain: &str) -> Result<DomainView> {
        let DomainView { domain, txt_name, txt_value, .. } = self.find(domain).await?;
        let records = {
            let _permit = self.app().limits.outbound().await?;
            dns::txt_records(self.app().config.dns_server, &txt_name).await?
        };
        if !records.contains(&txt_value) {
            return Err(Error::conflict(format!(
                "{txt_name} has no TXT record with the value {txt_value} yet. DNS changes can take a while."
            )));
        }
        self.mark_verified(&domain, "domain.verified").await
    }

    /// Lets a central admin mark a domain as verified without a DNS record.
    pub async fn approve(&self, domain: &str) -> Result<DomainView> {
        if !self.may_approve() {
            return Err(Error::forbidden("Only central admins can do this."));
        }
        self.mark_verified(&self.find(domain).await?.domain, "domain.approved").await
    }

    async fn mark_verified(&self, domain: &str, action: &'static str) -> Result<DomainView> {
        let mut tx = self.begin().await?;
        let row = domains::verify(&mut tx, self.tenant.id, domain).await?.ok_or(Error::NotFound)?;
        self.commit(tx, action, domain).await?;
        Ok(row.into())
    }

    /// Removes a domain, which ends every sign-in that has passed through it.
    pub async fn remove(&self, domain: &str) -> Result<()> {
        let domain = self.find(domain).await?.domain;
        let mut tx = self.begin().await?;
        let removed = domains::delete(&mut tx, self.tenant.id, &domain).await?.ok_or(Error::NotFound)?;
        if removed.verified_at.is_some() {
            tenants::end_unrecorded_sign_ins(&mut tx, self.tenant.id).await?;
        }
        self.commit(tx, "domain.removed", &domain).await
    }
}
