//! The page of admins, in the central console and in a tenant's.

use axum::response::Redirect;
use serde::Deserialize;

use super::forms::PersonForm;
use crate::access::Need;
use crate::accounts::{Account, AccountStatus};
use crate::management::people::admins::Admins;
use crate::management::people::user_changes::AccountChange;
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::validation::Field as _;
use crate::sessions::Caller;
use crate::web::extract::{Form, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Html, Notice, Page, Screen, Table, Tone};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let consoles = [
        (pages(Hosts::Central, Access::CentralAdmin), "/saas/admin/admins"),
        (pages(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin)), "/admin/admins"),
    ];
    let routes = consoles.into_iter().flat_map(|(group, base)| {
        let at = |action: &str| format!("{base}/{{id}}/{action}");
        [
            group.get(base, list),
            group.post(base, create).rate_limited(),
            group.post(&at("status"), set_status),
            group.post(&at("unlock"), unlock),
            group.post(&at("delete"), delete),
        ]
    });
    routes.collect()
}

/// The path of the list of admins in this realm's console.
fn base(visit: &Visit) -> String {
    format!("{}/admins", visit.console_path())
}

/// The field in which whoever creates an account may set a temporary password for it.
pub fn first_password() -> Field {
    let hint = "They choose their own at first sign-in. Without one, they use “Forgot your password?”.";
    Field::new("password", "password", "First password").autocomplete("new-password").optional().hint(hint)
}

async fn list(screen: Screen, caller: Caller, admins: Admins, Query(list): Query<ListQuery>) -> Result<Page> {
    let listed = admins.list(&list.page()?).await?;
    let mut rows = Vec::new();
    for admin in &listed.data {
        let locked = admins.is_locked(admin).await?;
        let state =
            ui::account_status(admin.status) + if locked { ui::badge("Locked", Tone::Warn) } else { Html::default() };
        let buttons = if admin.key() == caller.sign_in.account {
            ui::badge("You", Tone::Plain)
        } else {
            buttons(&screen, admin, locked)
        };
        let second_factor = ui::text(if admin.has_two_factor { "On" } else { "Off" });
        rows.push([
            ui::strong(&admin.name) + ui::below(&admin.email),
            state,
            second_factor,
            ui::when(admin.last_login_at),
            buttons,
        ]);
    }
    let table =
        Table::new(["Admin", "State", "Two-factor", "Last sign-in", ""], rows).or_else("There are no admins yet.");
    let form = screen
        .form(&base(&screen))
        .field(Field::email("Email"))
        .field(Field::text("name", "Name").optional())
        .field(first_password());
    let intro = if screen.context.realm.is_central() {
        "Central admins manage every tenant."
    } else {
        "Admins have every permission in this organization, and use the admin sign-in."
    };
    let page =
        screen.page("Admins").intro(intro).with(Card::default().with(table.pages(screen.pages(listed.next_cursor))));
    Ok(page.with(Card::new("Add an admin").with(form.submit("Add admin"))))
}

fn buttons(screen: &Screen, admin: &Account, locked: bool) -> Html {
    let form = |action: &str| screen.form(&format!("{}/{}/{action}", base(screen), admin.id));
    let status = match admin.status {
        AccountStatus::Active => form("status")
            .hidden("status", "inactive")
            .confirm("Deactivate", &format!("{} is signed out and cannot sign in.", admin.email)),
        _ => form("status").hidden("status", "active").button("Reactivate"),
    };
    let delete =
        form("delete").confirm("Delete", &format!("The admin account of {} is deleted for good.", admin.email));
    ui::row(locked.then(|| form("unlock").button("Unlock")).into_iter().chain([status, delete]))
}

async fn create(visit: Visit, admins: Admins, Form(person): Form<PersonForm>) -> Result<Redirect> {
    admins.create(&person.into()).await?;
    Ok(visit.done(&base(&visit), Notice::Created))
}

#[derive(Deserialize)]
struct StatusForm {
    status: String,
}

async fn set_status(
    visit: Visit,
    admins: Admins,
    Path(id): Path<AccountId>,
    Form(form): Form<StatusForm>,
) -> Result<Redirect> {
    admins.update(id, &AccountChange { name: None, status: Some(form.status.parse().field("status")?) }).await?;
    Ok(visit.done(&base(&visit), Notice::Saved))
}

async fn unlock(visit: Visit, admins: Admins, Path(id): Path<AccountId>) -> Result<Redirect> {
    admins.unlock(id).await.map(|()| visit.done(&base(&visit), Notice::Unlocked))
}

async fn delete(visit: Visit, admins: Admins, Path(id): Path<AccountId>) -> Result<Redirect> {
    admins.delete(id).await.map(|()| visit.done(&base(&visit), Notice::Deleted))
}
