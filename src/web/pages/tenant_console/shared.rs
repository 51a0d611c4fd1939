//! What the tenant console's pages share.

use crate::access::{Need, Staff};
use crate::platform::config::catalogue::OWNER;
use crate::web::route::{Access, Group, Hosts, pages};
use crate::web::ui::{Choice, Field};

pub(super) fn holders_of(permission: &'static str) -> Group {
    pages(Hosts::Tenant, Access::Staff(Need::Permission(permission)))
}

/// The roles that `staff` may give, and those that are held already.
pub(super) fn role_choices(staff: &Staff, held: &[String], with_owner: bool) -> Field {
    let rules = staff.rules();
    let choices = rules.role_names().into_iter().filter_map(|name| {
        let on = held.iter().any(|role| role == name);
        let offered = on || ((with_owner || name != OWNER) && staff.may_give_role(name).is_ok());
        if !offered {
            return None;
        }
        rules.role(name).map(|role| Choice::new(name, &role.label, on))
    });
    Field::checks("roles", "Roles", choices)
}

/// The permissions that `staff` may hand out, and those that are on already.
pub(super) fn permission_choices(staff: &Staff, on: &[String]) -> Field {
    let offered =
        staff.app.config.catalogue.permissions.iter().filter(|(code, _)| staff.can(code) || on.contains(code));
    Field::checks(
        "permissions",
        "Permissions",
        offered.map(|(code, what)| Choice::new(code, what, on.contains(code)).hint(code)),
    )
}

pub const PEOPLE_PATH: &str = "/admin/users";
