//! The standards that other software speaks to us, each with its own wire types and errors.

mod forward_auth;
mod jwks;

use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    [forward_auth::routes(), jwks::routes()].into_iter().flatten().collect()
}
