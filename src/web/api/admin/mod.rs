//! The management API, under `/api/v1/admin`.

mod admins;
mod central;
mod import;
mod logs;
mod outside;
mod roles;
mod tenant;
mod users;

use crate::access::Need;
use crate::web::route::{Access, Group, Hosts, Route, api};

/// The query of every list.
const LIST: &[&str] = &["cursor", "limit", "q"];

pub fn routes() -> Vec<Route> {
    [
        central::routes(),
        users::routes(),
        import::routes(),
        roles::routes(),
        tenant::routes(),
        admins::routes(),
        logs::routes(),
        outside::routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn holders_of(permission: &'static str) -> Group {
    api(Hosts::Tenant, Access::Staff(Need::Permission(permission)))
}

fn central_admins() -> Group {
    api(Hosts::Central, Access::CentralAdmin)
}
