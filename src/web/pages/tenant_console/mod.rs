//! The tenant console. Its pages of admins and logs are shared with the central console.

mod api_keys;
mod import_report;
mod invitations;
mod people;
mod person;
mod roles;
mod settings;
mod shared;
mod transfer;

use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let groups = [
        people::routes(),
        person::routes(),
        transfer::routes(),
        invitations::routes(),
        roles::routes(),
        settings::routes(),
        api_keys::routes(),
    ];
    groups.into_iter().flatten().collect()
}
