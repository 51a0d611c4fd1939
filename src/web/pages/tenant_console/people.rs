//! The list of a tenant's users, and adding one.

use axum::response::Redirect;

use super::shared::{PEOPLE_PATH, holders_of, role_choices};
use super::transfer::IMPORT_PATH;
use crate::access::Staff;
use crate::access::permissions::{TEAM_INVITE, TEAM_MANAGE, TEAM_VIEW};
use crate::accounts::Account;
use crate::management::people::users;
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::Result;
use crate::web::extract::{Form, Query};
use crate::web::pages::admins::first_password;
use crate::web::pages::dashboard::role_badges;
use crate::web::pages::forms::PersonForm;
use crate::web::queries::ListQuery;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Field, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

const NEW: &str = "/admin/users/new";

pub fn routes() -> Vec<Route> {
    let view = holders_of(TEAM_VIEW);
    let manage = holders_of(TEAM_MANAGE);
    vec![
        view.get("/admin", list),
        view.get(PEOPLE_PATH, list),
        manage.get(NEW, new_page),
        manage.post(NEW, create).rate_limited(),
    ]
}

async fn list(screen: Screen, staff: Staff, Query(list): Query<ListQuery>) -> Result<Page> {
    let listed = users::list(&staff, &list.page()?).await?;
    let row = |user: &Account| {
        let person = ui::link(&user.name, &format!("{PEOPLE_PATH}/{}", user.id)) + ui::below(&user.email);
        [person, role_badges(&screen, &user.roles), ui::account_status(user.status), ui::when(user.last_login_at)]
    };
    let table = Table::new(["Person", "Roles", "State", "Last sign-in"], listed.data.iter().map(row))
        .pages(screen.pages(listed.next_cursor));
    let buttons = [
        (TEAM_MANAGE, ui::quiet_link("Import and export", IMPORT_PATH)),
        (TEAM_MANAGE, ui::quiet_link("Add a person", NEW)),
        (TEAM_INVITE, ui::button_link("Invite", "/admin/invitations")),
    ];
    let mut page = screen.page("People");
    for (permission, button) in buttons {
        if staff.can(permission) {
            page = page.action(button);
        }
    }
    Ok(page.with(Card::default().with(screen.search("Name, email or username")).with(table.or_else("Nobody found."))))
}

async fn new_page(screen: Screen, staff: Staff) -> Page {
    let form = (screen.form(NEW).field(Field::email("Email")).field(Field::text("name", "Name").optional()))
        .field(Field::text("username", "Username").optional().verbatim())
        .field(first_password())
        .field(role_choices(&staff, &[DEFAULT_ROLE.into()], false));
    let page = screen.page("Add a person").intro("The account exists in this organization alone. No mail is sent.");
    page.back("People", PEOPLE_PATH).with(Card::default().with(form.submit("Add person")))
}

async fn create(visit: Visit, staff: Staff, Form(person): Form<PersonForm>) -> Result<Redirect> {
    Ok(visit.done(&format!("{PEOPLE_PATH}/{}", users::create(&staff, &person.into()).await?.id), Notice::Created))
}
