//! Reads and writes a tenant's settings, roles and overrides.

use crate::platform::config::catalogue::Role;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::tenants::cache::TenantEviction;
use crate::tenants::policy::{Policy, TenantRoles};
use crate::tenants::settings::Settings;

pub async fn load(tx: &mut Tx) -> Result<Policy> {
    let settings =
        sqlx::query_as("SELECT * FROM settings WHERE realm = current_realm()").fetch_optional(tx.conn()).await?;
    let own: Vec<(String, String, Vec<String>)> =
        sqlx::query_as("SELECT name, label, permissions FROM roles WHERE realm = current_realm()")
            .fetch_all(tx.conn())
            .await?;
    let overrides: Vec<(String, String, bool)> =
        sqlx::query_as("SELECT role, code, enabled FROM role_overrides WHERE realm = current_realm()")
            .fetch_all(tx.conn())
            .await?;

    let mut roles = TenantRoles::default();
    for (name, label, permissions) in own {
        roles.own.insert(name, Role { label, defaults: permissions.into_iter().collect() });
    }
    for (role, code, enabled) in overrides {
        roles.overrides.entry(role).or_default().insert(code, enabled);
    }
    Ok(Policy { settings: settings.unwrap_or_default(), roles })
}

pub async fn save_settings(tx: &mut Tx, settings: &Settings) -> Result<()> {
    sqlx::query(
        "INSERT INTO settings (logo_url, color, sign_up, sign_up_domains, require_two_factor) \
         VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (realm) DO UPDATE SET logo_url = $1, color = $2, sign_up = $3, sign_up_domains = $4, \
         require_two_factor = $5",
    )
    .bind(&settings.logo_url)
    .bind(&settings.color)
    .bind(settings.sign_up)
    .bind(&settings.sign_up_domains)
    .bind(settings.require_two_factor)
    .execute(tx.conn())
    .await?;
    tx.evict(TenantEviction::Policy(tx.realm()));
    Ok(())
}

/// Writes what `roles` says of the role `name`: its definition if it is the tenant's own, and its overrides.
pub async fn save_role(tx: &mut Tx, name: &str, roles: &TenantRoles) -> Result<()> {
    sqlx::query(
        "WITH own AS (DELETE FROM roles WHERE realm = current_realm() AND name = $1)
         DELETE FROM role_overrides WHERE realm = current_realm() AND role = $1",
    )
    .bind(name)
    .execute(tx.conn())
    .await?;
    if let Some(role) = roles.own.get(name) {
        let query = sqlx::query("INSERT INTO roles (name, label, permissions) VALUES ($1, $2, $3)");
        query.bind(name).bind(&role.label).bind(Vec::from_iter(role.defaults.clone())).execute(tx.conn()).await?;
    }
    let (codes, enabled): (Vec<_>, Vec<_>) = roles.overrides.get(name).cloned().unwrap_or_default().into_iter().unzip();
    let query = sqlx::query(
        "INSERT INTO role_overrides (role, code, enabled) SELECT $1, * FROM unnest($2::text[], $3::bool[])",
    );
    query.bind(name).bind(codes).bind(enabled).execute(tx.conn()).await?;
    tx.evict(TenantEviction::Policy(tx.realm()));
    Ok(())
}
