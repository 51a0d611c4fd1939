//! The central console. Its pages of admins and logs are shared with the tenant console.

mod accounts;
mod moodle;
mod overview;
mod tenant;
mod tenants;

use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    [overview::routes(), tenants::routes(), tenant::routes(), accounts::routes(), moodle::routes()]
        .into_iter()
        .flatten()
        .collect()
}
