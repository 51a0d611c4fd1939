//! The permission engine: who may do what in a tenant, and by which rule.

use std::collections::{BTreeMap, BTreeSet};

use super::account::{Account, Guard, OWNER};
use super::ids::TenantId;
use super::word_enum;

pub const TEAM_VIEW: &str = "team.view";
pub const TEAM_INVITE: &str = "team.invite";
pub const TEAM_MANAGE: &str = "team.manage";
pub const ROLES_MANAGE: &str = "roles.manage";
pub const AUDIT_VIEW: &str = "audit.view";
pub const SETTINGS_MANAGE: &str = "settings.manage";

/// In a role's defaults, stands for every permission.
pub const EVERYTHING: &str = "*";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Role {
    pub label: String,
    pub defaults: BTreeSet<String>,
}

impl Role {
    pub fn has_by_default(&self, code: &str) -> bool {
        self.defaults.contains(code) || self.defaults.contains(EVERYTHING)
    }
}

/// The permissions and roles that all tenants share.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Catalogue {
    /// Code → description.
    pub permissions: BTreeMap<String, String>,
    pub roles: BTreeMap<String, Role>,
}

/// What one tenant added and changed.
#[derive(Debug, Clone, Default)]
pub struct TenantRoles {
    pub own: BTreeMap<String, Role>,
    /// Role → code → switched on or off.
    pub overrides: BTreeMap<String, BTreeMap<String, bool>>,
}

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

/// Role names and permission codes travel in headers, URLs and CSV cells, so they stay plain.
pub fn parse_code(text: &str, what: &str) -> Result<String, String> {
    let code = text.trim();
    let plain = code.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b"._-:".contains(&b));
    if plain && code.len() <= 64 && code.starts_with(|c: char| c.is_ascii_lowercase()) {
        Ok(code.to_owned())
    } else {
        Err(format!("A {what} starts with a lowercase letter and has up to 64 of: a-z 0-9 . _ - :"))
    }
}

#[cfg(test)]
mod tests;
