//! The main navigation: only what the signed-in person may open.

use crate::access::permissions::{AUDIT_VIEW, ROLES_MANAGE, SETTINGS_MANAGE, TEAM_INVITE, TEAM_VIEW};
use crate::access::{Need, Staff};
use crate::accounts::Guard;
use crate::platform::error::Result;
use crate::sessions::Caller;

const CENTRAL: &[(&str, &str)] = &[
    ("Overview", "/saas/admin"),
    ("Tenants", "/saas/admin/tenants"),
    ("Find a person", "/saas/admin/accounts"),
    ("Admins", "/saas/admin/admins"),
    ("Sign-ins", "/saas/admin/login-attempts"),
    ("Audit log", "/saas/admin/audit"),
];

const CONSOLE: &[(&str, &str, Need)] = &[
    ("People", "/admin/users", Need::Permission(TEAM_VIEW)),
    ("Invitations", "/admin/invitations", Need::Permission(TEAM_INVITE)),
    ("Roles", "/admin/roles", Need::Permission(ROLES_MANAGE)),
    ("Admins", "/admin/admins", Need::OwnerOrAdmin),
    ("Sign-ins", "/admin/login-attempts", Need::Permission(AUDIT_VIEW)),
    ("Audit log", "/admin/audit", Need::Permission(AUDIT_VIEW)),
    ("API keys", "/admin/api-keys", Need::Permission(SETTINGS_MANAGE)),
    ("Domains", "/admin/domains", Need::OwnerOrAdmin),
    ("Settings", "/admin/settings", Need::Permission(SETTINGS_MANAGE)),
];

/// The label and URL of each item in `caller`'s navigation.
pub async fn of(caller: &Caller) -> Result<Vec<(&'static str, String)>> {
    let guard = caller.sign_in.account.guard;
    let items = match (caller.realm.is_central(), guard) {
        (true, Guard::Admin) => CENTRAL.to_vec(),
        (true, Guard::Web) => vec![("Organizations", "/tenant/provisioning")],
        (false, _) => {
            let staff = Staff::of(caller).await?;
            let console =
                CONSOLE.iter().filter(|(_, _, need)| staff.has(*need)).map(|(label, path, _)| (*label, *path));
            let mut items = Vec::new();
            if guard == Guard::Web {
                items.push(("Dashboard", "/dashboard"));
            }
            items.extend(console);
            items
        }
    };
    Ok(items.into_iter().map(|(label, path)| (label, path.to_owned())).collect())
}
