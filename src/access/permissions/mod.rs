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

/// Whether an account has a permission, and which rule and role decided it.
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

    /// The codes of all the permissions that exist.
    pub fn codes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.catalogue.permissions.keys().map(String::as_str)
    }

    /// Whether the tenant has switched `code` on or off for `role`. The owner role takes no overrides.
    pub fn override_for(&self, role: &str, code: &str) -> Option<bool> {
        if role == OWNER {
            return None;
        }
        self.roles.overrides.get(role)?.get(code).copied()
    }

    pub fn role_allows(&self, role: &str, code: &str) -> bool {
        self.role(role)
            .is_some_and(|definition| self.override_for(role, code).unwrap_or(definition.has_by_default(code)))
    }

    pub fn allows(&self, account: &Account, code: &str) -> bool {
        self.decide(account, code).allowed
    }

    /// Decides whether `account` has the permission `code`. The first rule that matches wins:
    ///
    /// 1. Central admins and this realm's admins have every permission. Other realms' accounts have none.
    /// 2. A denial refuses, unless the account is an owner.
    /// 3. A grant allows.
    /// 4. Any role of the account allows, by the tenant's override or else by the role's default.
    /// 5. Otherwise the permission is refused.
    pub fn decide<'b>(&self, account: &'b Account, code: &str) -> Decision<'b> {
        let decided_by = |allowed, rule| Decision { allowed, rule, role: None };
        let in_this_realm = account.tenant_id == self.tenant;
        if account.is_central_admin() || (account.guard == Guard::Admin && in_this_realm) {
            return decided_by(true, Rule::Admin);
        }
        if !in_this_realm {
            return decided_by(false, Rule::None);
        }
        if !account.is_owner() && account.denied.iter().any(|denied| denied == code) {
            return decided_by(false, Rule::Denial);
        }
        if account.granted.iter().any(|granted| granted == code) {
            return decided_by(true, Rule::Grant);
        }
        let mut refusal = decided_by(false, Rule::None);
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
