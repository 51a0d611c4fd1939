//! What a tenant has decided: its settings, its own roles and its overrides.

use super::Tx;
use crate::domain::error::Result;
use crate::domain::permissions::{Role, TenantRoles};
use crate::domain::tenant::Settings;

#[derive(Debug, Default)]
pub struct Policy {
    pub settings: Settings,
    pub roles: TenantRoles,
}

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
