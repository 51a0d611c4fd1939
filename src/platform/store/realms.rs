//! Reads tenants' rows, which say in which database each realm lives.

use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::realms::Tenant;
use crate::platform::values::ids::TenantId;

pub const COLUMNS: &str =
    "id, slug, name, status, subscription_status, plan, billing_details IS NOT NULL AS has_billing_details,
    onboarding_completed_at, created_at, database_url, unrecorded_sign_ins";

pub async fn find_tenant(tx: &mut Tx, id: TenantId) -> Result<Option<Tenant>> {
    Ok(sqlx::query_as(sql!("SELECT {COLUMNS} FROM tenants WHERE id = $1")).bind(id).fetch_optional(tx.conn()).await?)
}

/// The active and suspended tenants that have a database of their own.
pub async fn with_own_database(tx: &mut Tx) -> Result<Vec<Tenant>> {
    let query = sql!(
        "SELECT {COLUMNS} FROM tenants WHERE database_url IS NOT NULL AND status IN ('active', 'suspended') ORDER BY id"
    );
    Ok(sqlx::query_as(query).fetch_all(tx.conn()).await?)
}
