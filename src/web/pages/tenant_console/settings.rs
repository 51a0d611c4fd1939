//! A tenant's settings.

use axum::response::Redirect;
use serde::Deserialize;

use super::shared::holders_of;
use crate::access::Staff;
use crate::access::permissions::SETTINGS_MANAGE;
use crate::management::tenants::settings::{self, SettingsChange, SettingsView};
use crate::platform::error::Result;
use crate::platform::values::validation::{Field as _, optional};
use crate::tenants::settings::SignUp;
use crate::web::extract::Form;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Choice, Field, Notice, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/admin/settings";

pub fn routes() -> Vec<Route> {
    let manage = holders_of(SETTINGS_MANAGE);
    vec![
        manage.get(PATH, show),
        manage.post("/admin/settings/look", save_look),
        manage.post("/admin/settings/access", save_access),
    ]
}

async fn show(screen: Screen, staff: Staff) -> Result<Page> {
    let SettingsView { name, settings } = settings::show(&staff)?;
    let look = (screen.form("/admin/settings/look").field(Field::text("name", "Name").value(&name)))
        .field(
            Field::new("url", "logo_url", "Logo address")
                .optional()
                .value(settings.logo_url.as_deref().unwrap_or_default())
                .hint("An https:// link to an image."),
        )
        .field(Field::new("color", "color", "Colour").value(settings.accent()));
    let ways = [
        (SignUp::Off, "Nobody: by invitation only"),
        (SignUp::Domains, "People with an address at listed domains"),
        (SignUp::Anyone, "Anyone"),
    ];
    let domains =
        Field::text("sign_up_domains", "Domains").optional().verbatim().value(&settings.sign_up_domains.join(", "));
    let second_factor =
        Field::checkbox("require_two_factor", "Require two-factor authentication", settings.require_two_factor);
    let access = (screen.form("/admin/settings/access"))
        .field(Field::select(
            "sign_up",
            "Who can sign up",
            ways.map(|(way, label)| Choice::new(way.as_str(), label, way == settings.sign_up)),
        ))
        .field(domains.hint("Between commas, such as example.com, example.org."))
        .field(
            second_factor
                .hint("Users without it, you too, are signed out at once and set it up at their next sign-in."),
        );
    let cards = [
        Card::new("Look").intro("On your pages and in your mail.").with(look.submit("Save")),
        Card::new("Access").intro("Who gets in, and how.").with(access.submit("Save")),
    ];
    Ok(screen.page("Settings").with(ui::columns(cards)))
}

#[derive(Deserialize)]
struct LookForm {
    name: Option<String>,
    logo_url: Option<String>,
    color: Option<String>,
}

async fn save_look(visit: Visit, staff: Staff, Form(form): Form<LookForm>) -> Result<Redirect> {
    let change =
        SettingsChange { name: form.name, logo_url: form.logo_url, color: form.color, ..SettingsChange::default() };
    settings::update(&staff, &change).await.map(|_| visit.done(PATH, Notice::Saved))
}

#[derive(Deserialize)]
struct AccessForm {
    sign_up_domains: String,
    sign_up: Option<String>,
    require_two_factor: bool,
}

async fn save_access(visit: Visit, staff: Staff, Form(form): Form<AccessForm>) -> Result<Redirect> {
    let domains = form.sign_up_domains.split([',', ';', ' ']).filter(|domain| !domain.is_empty());
    let change = SettingsChange {
        sign_up: optional(form.sign_up.as_deref(), str::parse).field("sign_up")?,
        sign_up_domains: Some(domains.map(str::to_owned).collect()),
        require_two_factor: Some(form.require_two_factor),
        ..SettingsChange::default()
    };
    settings::update(&staff, &change).await.map(|_| visit.done(PATH, Notice::Saved))
}
