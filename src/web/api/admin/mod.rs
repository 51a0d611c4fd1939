//! The management API, under `/api/v1/admin`.

mod admins;
mod central;
mod domains;
mod groups;
mod import;
mod logs;
mod moodle;
mod roles;
mod tenant;
mod users;

use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    [
        central::routes(),
        users::routes(),
        import::routes(),
        roles::routes(),
        tenant::routes(),
        admins::routes(),
        logs::routes(),
        domains::routes(),
        moodle::routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
}
