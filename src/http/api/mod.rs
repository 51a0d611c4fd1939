//! The JSON API.

mod account;
mod answers;
mod login;
mod passwords;
mod two_factor;

use super::route::Route;

pub fn routes() -> Vec<Route> {
    [login::routes(), passwords::routes(), two_factor::routes(), account::routes()].into_iter().flatten().collect()
}
