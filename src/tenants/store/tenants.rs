//! The central list of tenants and of the slugs that they have held.

use sqlx::types::Json;

use crate::platform::database::{Tx, like_pattern, sql};
use crate::platform::error::{Error, Result};
use crate::platform::realms::Tenant;
use crate::platform::realms::cache::RealmEviction;
use crate::platform::store::realms::COLUMNS;
use crate::platform::values::ids::{self, TenantId};
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::slug::Slug;
use crate::platform::values::text::Name;
use crate::tenants::billing_details::BillingDetails;
use crate::tenants::cache::TenantEviction;

/// Reads a tenant, and locks its row until the transaction ends.
pub async fn lock(tx: &mut Tx, id: TenantId) -> Result<Option<Tenant>> {
    let query = sql!("SELECT {COLUMNS} FROM tenants WHERE id = $1 FOR NO KEY UPDATE");
    Ok(sqlx::query_as(query).bind(id).fetch_optional(tx.conn()).await?)
}

pub async fn id_of(tx: &mut Tx, slug: &str) -> Result<Option<TenantId>> {
    Ok(sqlx::query_scalar("SELECT id FROM tenants WHERE slug = $1").bind(slug).fetch_optional(tx.conn()).await?)
}

pub async fn list(tx: &mut Tx, page: &PageRequest) -> Result<Paged<Tenant>> {
    let rows = sqlx::query_as(sql!(
        "SELECT {COLUMNS} FROM tenants WHERE id < $1 AND (slug LIKE $2 OR lower(name) LIKE $2) \
         ORDER BY id DESC LIMIT $3"
    ))
    .bind(page.before)
    .bind(like_pattern(&page.search))
    .bind(page.fetch_count())
    .fetch_all(tx.conn())
    .await?;
    Ok(page.page_of(rows, |tenant: &Tenant| tenant.id.0))
}

/// Reserves `slug` for a tenant. A tenant may take back a slug that it held before; no other tenant may take it.
async fn reserve_slug(tx: &mut Tx, slug: &Slug, id: TenantId) -> Result<()> {
    let reserved = sqlx::query(
        "INSERT INTO slugs (slug, tenant_id) VALUES ($1, $2)
         ON CONFLICT (slug) DO UPDATE SET tenant_id = $2 WHERE slugs.tenant_id = $2",
    )
    .bind(slug)
    .bind(id)
    .execute(tx.conn())
    .await?;
    if reserved.rows_affected() == 0 {
        return Err(Error::Conflict { field: Some("slug"), message: format!("The slug “{slug}” is taken.") });
    }
    tx.evict(TenantEviction::Slug(slug.to_string()));
    Ok(())
}

/// Adds a tenant that is still to be provisioned. If the slug is taken, the transaction stays usable.
pub async fn insert(tx: &mut Tx, slug: &Slug, name: &Name) -> Result<Tenant> {
    let id = TenantId(ids::fresh());
    reserve_slug(tx, slug, id).await?;
    let query = sql!(
        "INSERT INTO tenants (id, slug, name, status, created_at) VALUES ($1, $2, $3, 'provisioning', $4) \
         RETURNING {COLUMNS}"
    );
    Ok(sqlx::query_as(query).bind(id).bind(slug).bind(name).bind(tx.now()).fetch_one(tx.conn()).await?)
}

/// Writes what changed between `before`, which was read with [`lock`], and `after`.
pub async fn update(tx: &mut Tx, before: &Tenant, after: &Tenant) -> Result<()> {
    if before.slug != after.slug {
        reserve_slug(tx, &after.slug, after.id).await?;
        tx.evict(TenantEviction::Slug(before.slug.to_string()));
    }
    sqlx::query(
        "UPDATE tenants SET slug = $2, name = $3, status = $4, subscription_status = $5, plan = $6 WHERE id = $1",
    )
    .bind(after.id)
    .bind(&after.slug)
    .bind(&after.name)
    .bind(after.status)
    .bind(after.subscription_status)
    .bind(&after.plan)
    .execute(tx.conn())
    .await?;
    tx.evict(RealmEviction::Tenant(after.id));
    Ok(())
}

pub async fn billing_details(tx: &mut Tx, id: TenantId) -> Result<Option<BillingDetails>> {
    let query = sqlx::query_scalar("SELECT billing_details FROM tenants WHERE id = $1 AND billing_details IS NOT NULL");
    Ok(query.bind(id).fetch_optional(tx.conn()).await?.map(|Json(details)| details))
}

/// Saves the billing details. Saving them for the first time completes the tenant's onboarding.
pub async fn save_billing_details(tx: &mut Tx, id: TenantId, details: &BillingDetails) -> Result<()> {
    sqlx::query(
        "UPDATE tenants SET billing_details = $2, \
         onboarding_completed_at = coalesce(onboarding_completed_at, $3) WHERE id = $1",
    )
    .bind(id)
    .bind(Json(details))
    .bind(tx.now())
    .execute(tx.conn())
    .await?;
    tx.evict(RealmEviction::Tenant(id));
    Ok(())
}

/// Deletes the tenant's row. Its slugs stay reserved.
pub async fn delete(tx: &mut Tx, tenant: &Tenant) -> Result<()> {
    for owned in super::domains::of_tenant(tx, tenant.id).await? {
        tx.evict(TenantEviction::Domain(owned.domain));
    }
    sqlx::query("DELETE FROM tenants WHERE id = $1").bind(tenant.id).execute(tx.conn()).await?;
    tx.evict(RealmEviction::Tenant(tenant.id));
    tx.evict(TenantEviction::Slug(tenant.slug.to_string()));
    Ok(())
}

const RETIRED: &str = "NOT EXISTS (SELECT FROM tenants WHERE tenants.slug = slugs.slug)";

/// Slugs that no tenant uses now, and that no other may take.
pub async fn retired_slugs(tx: &mut Tx, search: &str) -> Result<Vec<String>> {
    let query = sql!("SELECT slug FROM slugs WHERE slug LIKE $1 AND {RETIRED} ORDER BY slug LIMIT 200");
    Ok(sqlx::query_scalar(query).bind(like_pattern(search)).fetch_all(tx.conn()).await?)
}

/// Lets any tenant take a retired slug. False if `slug` is not retired.
pub async fn release_slug(tx: &mut Tx, slug: &str) -> Result<bool> {
    // Locked first, so that the second statement sees a tenant which was taking its old slug back just now.
    sqlx::query("SELECT FROM slugs WHERE slug = $1 FOR UPDATE").bind(slug).execute(tx.conn()).await?;
    Ok(sqlx::query(sql!("DELETE FROM slugs WHERE slug = $1 AND {RETIRED}"))
        .bind(slug)
        .execute(tx.conn())
        .await?
        .rows_affected()
        == 1)
}

pub async fn set_database(tx: &mut Tx, id: TenantId, sealed: &[u8]) -> Result<()> {
    sqlx::query("UPDATE tenants SET database_url = $2 WHERE id = $1").bind(id).bind(sealed).execute(tx.conn()).await?;
    tx.evict(RealmEviction::Tenant(id));
    Ok(())
}

/// Ends a tenant's confined sign-ins from before proofs were stored, when it loses a custom domain. They do not record
/// their host, so any of them may have been made on that domain.
pub async fn end_unrecorded_sign_ins(tx: &mut Tx, id: TenantId) -> Result<()> {
    let query = "UPDATE tenants SET unrecorded_sign_ins = 'ended' WHERE id = $1 AND unrecorded_sign_ins = 'confined'";
    sqlx::query(query).bind(id).execute(tx.conn()).await?;
    tx.evict(RealmEviction::Tenant(id));
    Ok(())
}
