//! Finds an email address across tenants.

use axum::response::Redirect;
use serde::Deserialize;

use super::tenants;
use crate::access::CentralAdmin;
use crate::accounts::{AccountStatus, Authority, Guard};
use crate::management::people::platform_accounts;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::AccountId;
use crate::platform::values::local_path::with_query;
use crate::platform::values::validation::Field as _;
use crate::web::extract::{Form, Path, Query};
use crate::web::queries::EmailQuery;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Field, Html, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

const PATH: &str = "/saas/admin/accounts";

pub fn routes() -> Vec<Route> {
    vec![
        tenants::central_admins().get(PATH, find),
        tenants::central_admins().post("/saas/admin/accounts/{id}/status", set_status),
    ]
}

async fn find(screen: Screen, admin: CentralAdmin, Query(query): Query<EmailQuery>) -> Result<Page> {
    let (accounts, empty) = match Email::parse(&query.email) {
        Ok(email) => (platform_accounts::find_by_email(&admin, &email).await?, "No account has this address."),
        Err(_) => (Vec::new(), "Enter a whole email address to see where it has accounts."),
    };
    let rows = accounts.iter().map(|(tenant, account)| {
        let place = tenant.as_ref().map_or(ui::strong("Central"), |tenant| {
            ui::link(&tenant.name, &with_query(&format!("{}/{}", tenants::PATH, tenant.id), &[("q", &account.email)]))
        });
        let kind = match (account.guard, account.authority) {
            (Guard::Admin, _) => "Admin",
            _ if tenant.is_none() => "Platform account",
            (_, Authority::Platform) => "Member, by platform account",
            (_, Authority::Local) => "Local account",
            (_, outside) => &format!("{} account", outside.outside_name().unwrap_or_default()),
        };
        let form = screen.form(&format!("{PATH}/{}/status", account.id));
        let button = match account.status {
            _ if tenant.is_some() || account.guard == Guard::Admin => Html::default(),
            AccountStatus::Active => form
                .hidden("status", "suspended")
                .confirm("Suspend", "The account is signed out of all its tenants and cannot sign in."),
            _ => form.hidden("status", "active").button("Resume"),
        };
        [
            place,
            ui::text(kind) + ui::below(account.roles.join(", ")),
            ui::account_status(account.status),
            ui::when(account.last_login_at),
            button,
        ]
    });
    let table = Table::new(["Where", "As", "State", "Last sign-in", ""], rows).or_else(empty);
    Ok(screen
        .page("Find a person")
        .with(Card::default().with(screen.filter().field(Field::email("Email")).submit("Find")).with(table)))
}

#[derive(Deserialize)]
struct StatusForm {
    status: String,
}

async fn set_status(
    visit: Visit,
    admin: CentralAdmin,
    Path(id): Path<AccountId>,
    Form(form): Form<StatusForm>,
) -> Result<Redirect> {
    let account = platform_accounts::set_account_status(&admin, id, form.status.parse().field("status")?).await?;
    Ok(visit.done(&with_query(PATH, &[("email", &account.email)]), Notice::Saved))
}
