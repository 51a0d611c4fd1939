//! What central admins do to tenants.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::provisioning::{self, RemoveTenant};
use crate::access::CentralAdmin;
use crate::events::tenant_copy;
use crate::platform::error::{Error, Result};
use crate::platform::realms::location::Location;
use crate::platform::realms::{self, SubscriptionStatus, Tenant, TenantStatus};
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids::TenantId;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::slug::Slug;
use crate::platform::values::text::{Name, one_line};
use crate::platform::values::validation::{All, Field, optional};
use crate::platform::{App, in_transaction, jobs};
use crate::tenants::store::tenants;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Tenant")]
pub struct TenantView {
    pub id: TenantId,
    pub slug: Slug,
    pub name: Name,
    pub url: String,
    pub status: TenantStatus,
    pub subscription_status: SubscriptionStatus,
    pub plan: Option<String>,
    has_active_subscription: bool,
    has_billing_details: bool,
    /// When the tenant's billing details were first saved.
    onboarding_completed_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

impl TenantView {
    pub fn new(app: &App, tenant: &Tenant) -> Self {
        Self {
            id: tenant.id,
            slug: tenant.slug.clone(),
            name: tenant.name.clone(),
            url: app.config.site.subdomain_origin(&tenant.slug),
            status: tenant.status,
            subscription_status: tenant.subscription_status,
            plan: tenant.plan.clone(),
            has_active_subscription: tenant.has_active_subscription(),
            has_billing_details: tenant.has_billing_details,
            onboarding_completed_at: tenant.onboarding_completed_at.map(Timestamp),
            created_at: Timestamp(tenant.created_at),
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
pub struct NewTenant {
    /// The tenant's short name and subdomain, such as `acme`.
    pub slug: String,
    /// The name on the tenant's pages and mail. Defaults to the slug.
    pub name: Option<String>,
}

/// Changes to a tenant. A field that is left out keeps its value.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TenantChange {
    pub slug: Option<String>,
    pub name: Option<String>,
    /// `active` or `suspended`.
    pub status: Option<TenantStatus>,
    pub subscription_status: Option<SubscriptionStatus>,
    /// The name of the tenant's plan. An empty string clears it.
    pub plan: Option<String>,
}

pub async fn list(admin: &CentralAdmin, page: &PageRequest) -> Result<Paged<TenantView>> {
    Ok(in_transaction!(admin.app, &admin.realm, |tx| tenants::list(tx, page))
        .map(|tenant| TenantView::new(&admin.app, &tenant)))
}

pub async fn find(admin: &CentralAdmin, id: TenantId) -> Result<Arc<Tenant>> {
    realms::find_tenant(&admin.app, id).await?.ok_or(Error::NotFound)
}

pub async fn find_by_slug(admin: &CentralAdmin, slug: &str) -> Result<Arc<Tenant>> {
    let tenant = crate::tenants::find_by_slug(&admin.app, &slug.trim().to_ascii_lowercase()).await?;
    tenant.ok_or_else(|| Error::invalid("tenant", format!("There is no tenant with the slug “{slug}”.")))
}

pub async fn create(admin: &CentralAdmin, new: &NewTenant) -> Result<Arc<Tenant>> {
    create_in(admin, new, None).await
}

/// Creates a tenant that has no owner. With `database_url` the tenant lives in that database, which must exist, and
/// which is connected to and migrated before the tenant is inserted.
pub async fn create_in(admin: &CentralAdmin, new: &NewTenant, database_url: Option<&str>) -> Result<Arc<Tenant>> {
    let name = optional(new.name.as_deref(), Name::parse);
    let (slug, name) = (Slug::parse(&new.slug).field("slug"), name.field("name")).all()?;
    let name = name.map_or_else(|| Name::parse(&slug), Ok).field("name")?;
    let location = database_url
        .map(|url| Location::at_url(&admin.app.config, url).map_err(|expected| format!("Expected {expected}.")));
    let location = location.transpose().field("database_url")?;
    if let Some(location) = &location {
        let connected = admin.app.databases.connect(location).await;
        connected.map_err(|error| format!("{error:#}")).field("database_url")?.close().await;
    }
    let database_url = location.map(|location| location.seal(&admin.app.keyring)).transpose()?;
    let mut tx = admin.begin_write().await?;
    let tenant = Tenant { database_url, ..tenants::insert(&mut tx, &slug, &name).await? };
    provisioning::start(&admin.app, tx, &admin.actor, tenant, None).await
}

/// Changes a tenant, which includes suspending and resuming it. A suspended tenant's host refuses every request. Its
/// sign-ins are kept, so that people are still signed in when it is resumed.
pub async fn update(admin: &CentralAdmin, id: TenantId, change: &TenantChange) -> Result<Tenant> {
    let status = match change.status {
        Some(TenantStatus::Provisioning | TenantStatus::Deleting) => Err("The status is active or suspended.".into()),
        status => Ok(status),
    };
    let plan = change.plan.as_deref().map(|plan| optional(Some(plan), |plan| one_line(plan, "plan", 100)));
    let (slug, name, status, plan) = (
        change.slug.as_deref().map(Slug::parse).transpose().field("slug"),
        change.name.as_deref().map(Name::parse).transpose().field("name"),
        status.field("status"),
        plan.transpose().field("plan"),
    )
        .all()?;

    let mut tx = admin.begin_write().await?;
    let before = tenants::lock(&mut tx, id).await?.ok_or(Error::NotFound)?;
    if !before.exists() {
        return Err(Error::conflict("This tenant is still being set up, or is being deleted."));
    }
    let after = Tenant {
        slug: slug.unwrap_or(before.slug.clone()),
        name: name.unwrap_or(before.name.clone()),
        status: status.unwrap_or(before.status),
        subscription_status: change.subscription_status.unwrap_or(before.subscription_status),
        plan: plan.unwrap_or(before.plan.clone()),
        ..before.clone()
    };
    tenants::update(&mut tx, &before, &after).await?;
    let action = match after.status {
        status if status == before.status => "tenant.updated",
        TenantStatus::Suspended => "tenant.suspended",
        _ => "tenant.resumed",
    };
    let event = admin.actor.did(action).to_tenant(&after).change("slug", &before.slug, &after.slug);
    let event = event.change("name", &before.name, &after.name).change("plan", &before.plan, &after.plan);
    let event = event.change("subscription_status", &before.subscription_status, &after.subscription_status);
    tenant_copy::commit_for_tenant(admin, tx, id, event).await?;
    Ok(after)
}

/// Closes the tenant's host at once; a job then removes its rows. Its slug stays taken.
pub async fn delete(admin: &CentralAdmin, id: TenantId) -> Result<()> {
    let mut tx = admin.begin_write().await?;
    let tenant = tenants::lock(&mut tx, id).await?.ok_or(Error::NotFound)?;
    tenants::update(&mut tx, &tenant, &Tenant { status: TenantStatus::Deleting, ..tenant.clone() }).await?;
    admin.actor.did("tenant.deleted").to_tenant(&tenant).record(&mut tx).await?;
    jobs::commit_and_run(&admin.app, &admin.realm, tx, RemoveTenant(id)).await
}

/// Searches the slugs that tenants have given up, which stay taken until they are released.
pub async fn retired_slugs(admin: &CentralAdmin, search: &str) -> Result<Vec<String>> {
    Ok(in_transaction!(admin.app, &admin.realm, |tx| tenants::retired_slugs(tx, search)))
}

/// Lets another tenant take a retired slug. Old links and origins with that slug will then lead to the new tenant.
pub async fn release_slug(admin: &CentralAdmin, slug: &str) -> Result<()> {
    let slug = Slug::parse(slug).map_err(|_| Error::NotFound)?;
    let mut tx = admin.begin_write().await?;
    if !tenants::release_slug(&mut tx, &slug).await? {
        return Err(Error::NotFound);
    }
    admin.actor.did("slug.released").to(None, &slug).record(&mut tx).await?;
    tx.commit().await
}
