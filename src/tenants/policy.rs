//! What a tenant has decided: its settings, its own roles and its overrides. Every check reads it.

use std::collections::BTreeMap;

use super::settings::Settings;
use crate::platform::config::catalogue::Role;

#[derive(Debug, Default)]
pub struct Policy {
    pub settings: Settings,
    pub roles: TenantRoles,
}

/// The roles that one tenant has added, and its overrides of roles' permissions.
#[derive(Debug, Clone, Default)]
pub struct TenantRoles {
    pub own: BTreeMap<String, Role>,
    /// Role name → permission code → switched on or off.
    pub overrides: BTreeMap<String, BTreeMap<String, bool>>,
}
