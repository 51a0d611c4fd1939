//! The permission engine: who may do what in a tenant, and by which rule.

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use crate::accounts::{Account, Guard};
use crate::platform::config::catalogue::{Catalogue, OWNER, Role};
use crate::platform::values::ids::TenantId;
use crate::platform::values::macros::word_enum;
use crate::tenants::policy::TenantRoles;

pub const TEAM_VIEW: &str = "team.view";
pub const TEAM_INVITE: &str = "team.invite";
pub const TEAM_MANAGE: &str = "team.manage";
pub const ROLES_MANAGE: &str = "roles.manage";
pub const AUDIT_VIEW: &str = "audit.view";
pub const SETTINGS_MANAGE: &str = "settings.manage";

word_enum!(
    /// The rule that decided a permission.
    Rule {
        Admin = "admin",
        Denial = "denial",
        Grant = "grant",
        RoleOverride = "role_override",
        RoleDefault = "role_default",
        None = "none",
    }
);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Decision<'a> {
    pub allowed: bool,
    pub rule: Rule,
    pub role: Option<&'a str>,
}

/// The rules in force in one realm.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub catalogue: &'a Catalogue,
    pub tenant: Option<TenantId>,
    pub roles: &'a TenantRoles,
}

impl<'a> Rules<'a> {
    /// A tenant's own role keeps its meaning if the operator later adds a global one of the same name.
    pub fn role(&self, name: &str) -> Option<&'a Role> {
        self.roles.own.get(name).or_else(|| self.catalogue.roles.get(name))
    }

    pub fn role_names(&self) -> BTreeSet<&'a str> {
        self.catalogue.roles.keys().chain(self.roles.own.keys()).map(String::as_str).collect()
    }

    pub fn codes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.catalogue.permissions.keys().map(String::as_str)
    }

    pub fn override_for(&self, role: &str, code: &str) -> Option<bool> {
        self.roles.overrides.get(role).filter(|_| role != OWNER)?.get(code).copied()
    }

    pub fn role_allows(&self, role: &str, code: &str) -> bool {
        self.role(role).is_some_and(|found| self.override_for(role, code).unwrap_or(found.has_by_default(code)))
    }

    pub fn allows(&self, account: &Account, code: &str) -> bool {
        self.decide(account, code).allowed
    }

    /// The first of the five rules that matches.
    pub fn decide<'b>(&self, account: &'b Account, code: &str) -> Decision<'b> {
        let by = |allowed, rule| Decision { allowed, rule, role: None };
        let at_home = account.tenant_id == self.tenant;
        if account.is_central_admin() || (account.guard == Guard::Admin && at_home) {
            return by(true, Rule::Admin);
        }
        if !at_home {
            return by(false, Rule::None);
        }
        if !account.is_owner() && account.denied.iter().any(|denied| denied == code) {
            return by(false, Rule::Denial);
        }
        if account.granted.iter().any(|granted| granted == code) {
            return by(true, Rule::Grant);
        }
        let mut refusal = by(false, Rule::None);
        for role in &account.roles {
            let allowed = self.role_allows(role, code);
            let overridden = self.override_for(role, code).is_some();
            let rule = if overridden { Rule::RoleOverride } else { Rule::RoleDefault };
            if allowed {
                return Decision { allowed, rule, role: Some(role) };
            } else if overridden {
                refusal = Decision { allowed, rule, role: Some(role) };
            }
        }
        refusal
    }
}
