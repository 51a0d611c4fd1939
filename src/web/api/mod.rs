//! The JSON API.

mod account;
mod admin;
mod answers;
mod joining;
mod login;
mod passwords;
mod two_factor;

use super::route::Route;

pub fn routes() -> Vec<Route> {
    [login::routes(), passwords::routes(), two_factor::routes(), account::routes(), joining::routes(), admin::routes()]
        .into_iter()
        .flatten()
        .collect()
}
