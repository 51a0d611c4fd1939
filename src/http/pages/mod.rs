//! HTML pages. A form's handler only acts and redirects: if it fails, the front shows the form's page again.

mod account;
mod challenges;
mod console;
mod dashboard;
mod email_link;
mod enrolment;
mod first_admin;
mod login;
pub mod navigation;
mod owner;
mod password_reset;
mod saas;
mod two_factor;

use super::route::Route;

pub fn routes() -> Vec<Route> {
    let groups = [
        login::routes(),
        challenges::routes(),
        password_reset::routes(),
        email_link::routes(),
        first_admin::routes(),
        account::routes(),
        two_factor::routes(),
        dashboard::routes(),
        owner::routes(),
        saas::routes(),
        console::routes(),
    ];
    groups.into_iter().flatten().collect()
}
