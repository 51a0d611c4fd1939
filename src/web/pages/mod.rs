//! HTML pages. A form's handler only acts and redirects: if it fails, a layer shows the form's page again.

mod account;
mod admins;
pub mod after_login;
mod central_console;
mod challenges;
mod dashboard;
mod domains;
mod email_link;
mod enrolment;
mod first_admin;
mod forms;
pub mod handoff;
mod invitation;
mod login;
mod logs;
pub mod navigation;
mod owner;
mod password_reset;
mod register;
mod tenant_console;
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
        central_console::routes(),
        tenant_console::routes(),
        register::routes(),
        invitation::routes(),
        admins::routes(),
        logs::routes(),
        domains::routes(),
        handoff::routes(),
    ];
    groups.into_iter().flatten().collect()
}
