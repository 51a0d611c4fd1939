//! The main navigation: only what the signed-in person may open.

use crate::domain::account::Guard;
use crate::domain::error::Result;
use crate::domain::permissions::TEAM_VIEW;
use crate::services::Caller;
use crate::services::authority::{Need, Staff};

const CENTRAL: &[(&str, &str)] = &[("Tenants", "/saas/admin")];

const CONSOLE: &[(&str, &str, Need)] = &[("People", "/admin/users", Need::Permission(TEAM_VIEW))];

pub async fn of(caller: &Caller) -> Result<Vec<(&'static str, String)>> {
    let guard = caller.grant.account.guard;
    let items = match (caller.realm.is_central(), guard) {
        (true, Guard::Admin) => CENTRAL.to_vec(),
        (true, Guard::Web) => vec![("Organizations", "/tenant/provisioning")],
        (false, _) => {
            let staff = Staff::of(caller).await?;
            let console =
                CONSOLE.iter().filter(|(_, _, need)| staff.has(*need)).map(|(label, path, _)| (*label, *path));
            (guard == Guard::Web).then_some(("Dashboard", "/dashboard")).into_iter().chain(console).collect()
        }
    };
    Ok(items.into_iter().map(|(label, path)| (label, path.to_owned())).collect())
}
