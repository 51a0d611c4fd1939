//! API keys in the tenant console.

use axum::response::Redirect;
use serde::Deserialize;
use uuid::Uuid;

use super::shared::{holders_of, permission_choices};
use crate::access::Staff;
use crate::access::api_keys::{self, ApiKey, NewApiKey};
use crate::access::permissions::SETTINGS_MANAGE;
use crate::platform::error::Result;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::validation::{Field as _, optional};
use crate::web::extract::{Form, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Choice, Field, Notice, Page, Screen, Table, Tone};
use crate::web::visit::Visit;

const PATH: &str = "/admin/api-keys";

pub fn routes() -> Vec<Route> {
    let manage = holders_of(SETTINGS_MANAGE);
    vec![manage.get(PATH, list), manage.post(PATH, create), manage.post("/admin/api-keys/{id}/revoke", revoke)]
}

async fn list(screen: Screen, staff: Staff, Query(list): Query<ListQuery>) -> Result<Page> {
    let listed = api_keys::list(&staff, &list.page()?).await?;
    let row = |key: &ApiKey| {
        let expiry = key.expires_at.map(|expiry| expiry.0);
        [
            ui::strong(&key.name) + ui::below(format!("{}… by {}", key.hint, key.made_by)),
            key.permissions.iter().map(|code| ui::badge(code, Tone::Plain)).collect(),
            ui::when(key.last_used_at.map(|used| used.0)),
            if expiry.is_some_and(|expiry| expiry <= screen.context.app.now()) {
                ui::badge("Expired", Tone::Warn)
            } else {
                ui::when(expiry)
            },
            screen
                .form(&format!("{PATH}/{}/revoke", key.id))
                .confirm("Revoke", &format!("Whatever uses “{}” stops working at once.", key.name)),
        ]
    };
    let table = Table::new(["Key", "Permissions", "Last used", "Expires", ""], listed.data.iter().map(row))
        .or_else("There are no keys yet.");
    let lifetimes = [("90", "In 90 days"), ("30", "In 30 days"), ("365", "In a year"), ("", "Never")]
        .map(|(days, label)| Choice::new(days, label, false));
    let form = screen
        .form(PATH)
        .field(Field::text("name", "Name"))
        .field(permission_choices(&staff, &[]))
        .field(Field::select("days", "Expires", lifetimes));
    Ok((screen.page("API keys").intro("For your own back end. A key never does more than its maker may do now."))
        .action(ui::quiet_link("API reference", "/api/v1/docs"))
        .with(Card::default().with(table.pages(screen.pages(listed.next_cursor))))
        .with(Card::new("Create a key").with(form.submit("Create key"))))
}

#[derive(Deserialize)]
struct NewKeyForm {
    name: String,
    days: Option<String>,
    permissions: Vec<String>,
}

async fn create(screen: Screen, staff: Staff, Form(form): Form<NewKeyForm>) -> Result<Page> {
    let days =
        optional(form.days.as_deref(), |days| days.parse::<u16>().map_err(|_| "Expected a number of days.".into()))
            .field("days")?;
    let expires_at = days.map(|days| Timestamp(screen.context.app.now() + time::Duration::days(days.into())));
    let (key, secret) =
        api_keys::create(&staff, &NewApiKey { name: form.name, permissions: form.permissions, expires_at }).await?;
    let card = Card::new(&key.name).intro("Copy the key now: it is not shown again. Send it as a bearer token.");
    Ok(screen
        .page("Your new API key")
        .with(card.with(ui::secrets([secret.expose()])).with(ui::row([ui::button_link("Done", PATH)]))))
}

async fn revoke(visit: Visit, staff: Staff, Path(id): Path<Uuid>) -> Result<Redirect> {
    api_keys::revoke(&staff, id).await.map(|()| visit.done(PATH, Notice::Deleted))
}
