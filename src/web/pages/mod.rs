//! HTML pages. A form's handler only acts and redirects: if it fails, the front shows the form's page again.

mod account;
mod admins;
mod challenges;
mod console;
mod dashboard;
mod domains;
mod email_link;
mod enrolment;
mod first_admin;
pub mod handoff;
mod invitation;
pub mod login;
mod logs;
pub mod navigation;
mod owner;
mod password_reset;
mod register;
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
        register::routes(),
        invitation::routes(),
        admins::routes(),
        logs::routes(),
        domains::routes(),
        handoff::routes(),
    ];
    groups.into_iter().flatten().collect()
}
