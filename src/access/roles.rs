//! A tenant's own roles, and its overrides of any role.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::permissions::{ROLES_MANAGE, Rules};
use super::staff::{Need, Staff};
use crate::accounts::store::accounts;
use crate::events::Event;
use crate::platform::config::catalogue::{OWNER, Role, parse_code};
use crate::platform::error::{Error, Result};
use crate::platform::values::text::one_line;
use crate::platform::values::validation::{All, Field, optional};
use crate::tenants::policy::TenantRoles;
use crate::tenants::store::policy;

/// Limited because all of a tenant's roles are kept in memory for its requests.
const MAX_OWN_ROLES: usize = 100;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Role")]
pub struct RoleView {
    pub name: String,
    pub label: String,
    /// False for a role that this tenant made.
    pub global: bool,
    /// What it allows, overrides included.
    pub permissions: Vec<String>,
    pub defaults: Vec<String>,
    pub overrides: BTreeMap<String, bool>,
}

#[derive(Deserialize, JsonSchema)]
pub struct NewRole {
    pub name: String,
    pub label: Option<String>,
    pub permissions: Option<Vec<String>>,
}

/// What is left out stays as it is.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RoleChange {
    pub label: Option<String>,
    pub permissions: Option<Vec<String>>,
}

fn view(rules: Rules<'_>, name: &str) -> Option<RoleView> {
    let role = rules.role(name)?;
    let codes = |test: &dyn Fn(&str) -> bool| rules.codes().filter(|code| test(code)).map(str::to_owned).collect();
    Some(RoleView {
        name: name.into(),
        label: role.label.clone(),
        global: !rules.roles.own.contains_key(name),
        permissions: codes(&|code| rules.role_allows(name, code)),
        defaults: codes(&|code| role.has_by_default(code)),
        overrides: rules.roles.overrides.get(name).cloned().unwrap_or_default(),
    })
}

pub fn list(staff: &Staff) -> Result<Vec<RoleView>> {
    staff.require(Need::Permission(ROLES_MANAGE))?;
    Ok(staff.rules().role_names().into_iter().filter_map(|name| view(staff.rules(), name)).collect())
}

pub fn find(staff: &Staff, name: &str) -> Result<RoleView> {
    staff.require(Need::Permission(ROLES_MANAGE))?;
    view(staff.rules(), name).ok_or(Error::NotFound)
}

/// Applies `change` to the role `name`, and returns the changed role, or `None` if it was deleted.
///
/// Changing a role changes the rights of all its holders. So the editor must have every permission that a holder has,
/// and every permission that the role allows before or after the change.
async fn edit(
    staff: &Staff,
    name: &str,
    event: Event<'_>,
    change: impl FnOnce(Rules<'_>, &mut TenantRoles) -> Result<()>,
) -> Result<Option<RoleView>> {
    let (staff, mut tx) = staff.begin_change(Need::Permission(ROLES_MANAGE)).await?;
    let before = staff.rules();
    let mut roles = staff.policy.roles.clone();
    change(before, &mut roles)?;
    let after = Rules { roles: &roles, ..before };
    staff.may_hand_out(|code| before.role_allows(name, code) || after.role_allows(name, code))?;
    let holders = accounts::distinct_holders_of(&mut tx, name).await?;
    for holder in &holders {
        staff.holds_all_of(holder)?;
    }
    let is_deleted = after.role(name).is_none();
    if is_deleted && let Some(holder) = holders.first() {
        return Err(Error::conflict(format!(
            "People still have this role, {} among them. Take it from them first.",
            holder.email
        )));
    }
    policy::save_role(&mut tx, name, &roles).await?;
    let edited = view(after, name);
    event.to(None, name).with("permissions", edited.as_ref().map(|role| &role.permissions)).record(&mut tx).await?;
    tx.finish(edited).await
}

fn parse_label(label: Option<&str>) -> Result<Option<String>, String> {
    optional(label, |label| one_line(label, "label", 100))
}

pub async fn create(staff: &Staff, new: &NewRole) -> Result<RoleView> {
    let (name, label, codes) = (
        parse_code(&new.name.to_lowercase(), "role name").field("name"),
        parse_label(new.label.as_deref()).field("label"),
        staff.parse_permissions(new.permissions.as_deref().unwrap_or_default()).field("permissions"),
    )
        .all()?;
    let created = edit(staff, &name, staff.actor.did("role.created"), |rules, roles| {
        if rules.role(&name).is_some() {
            return Err(Error::Conflict {
                field: Some("name"),
                message: "There is a role of this name already.".into(),
            });
        } else if roles.own.len() >= MAX_OWN_ROLES {
            return Err(Error::conflict(format!("An organization can have at most {MAX_OWN_ROLES} roles of its own.")));
        }
        roles.overrides.remove(&name);
        roles.own.insert(name.clone(), Role { label: label.unwrap_or(name.clone()), defaults: codes });
        Ok(())
    });
    created.await?.ok_or(Error::NotFound)
}

/// The tenant's own role `name`. Refuses a role from the operator's file, which a tenant can only override.
fn own_role<'a>(rules: Rules<'_>, roles: &'a mut TenantRoles, name: &str) -> Result<&'a mut Role> {
    if rules.role(name).is_none() {
        return Err(Error::NotFound);
    }
    roles
        .own
        .get_mut(name)
        .ok_or_else(|| Error::conflict("This role is shared by all organizations. Override its permissions instead."))
}

pub async fn update(staff: &Staff, name: &str, change: &RoleChange) -> Result<RoleView> {
    let codes = change.permissions.as_deref().map(|codes| staff.parse_permissions(codes)).transpose();
    let (label, codes) = (parse_label(change.label.as_deref()).field("label"), codes.field("permissions")).all()?;
    let updated = edit(staff, name, staff.actor.did("role.updated"), |rules, roles| {
        let role = own_role(rules, roles, name)?;
        role.label = label.unwrap_or(role.label.clone());
        if let Some(codes) = codes {
            role.defaults = codes;
            roles.overrides.remove(name);
        }
        Ok(())
    });
    updated.await?.ok_or(Error::NotFound)
}

pub async fn delete(staff: &Staff, name: &str) -> Result<()> {
    let deleted = edit(staff, name, staff.actor.did("role.deleted"), |rules, roles| {
        own_role(rules, roles, name)?;
        roles.own.remove(name);
        roles.overrides.remove(name);
        Ok(())
    });
    deleted.await.map(drop)
}

/// Switches the permission `code` on or off for a role. With `enabled` as `None`, the role's default applies again.
pub async fn set_override(staff: &Staff, name: &str, code: &str, enabled: Option<bool>) -> Result<RoleView> {
    let event = staff.actor.did("role.overridden").with("permission", code).with("enabled", enabled);
    let changed = edit(staff, name, event, |rules, roles| {
        if rules.role(name).is_none() || !rules.codes().any(|known| known == code) {
            return Err(Error::NotFound);
        }
        if name == OWNER {
            return Err(Error::invalid("enabled", "The owner role has every permission, and takes no overrides."));
        }
        let overrides = roles.overrides.entry(name.into()).or_default();
        overrides.remove(code);
        if let Some(enabled) = enabled {
            overrides.insert(code.to_owned(), enabled);
        }
        Ok(())
    });
    changed.await?.ok_or(Error::NotFound)
}
