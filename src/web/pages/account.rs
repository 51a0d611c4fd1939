//! An account's own pages: profile, password and devices.

use axum::response::Redirect;
use serde::Deserialize;

use super::forms::{FactorsForm, NewPasswordForm};
use crate::accounts::outside_authority;
use crate::credentials::password_change;
use crate::credentials::provider_links::{self, ProviderLink};
use crate::management::profile;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::values::email::Email;
use crate::platform::values::ids::SignInId;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::values::validation::Field as _;
use crate::sessions::Caller;
use crate::sessions::devices::{self, Device, DeviceKind};
use crate::web::extract::{Form, Path};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, FormBuilder, Html, Notice, Page, Screen, Table, Tone};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let account = pages(Hosts::Both, Access::Account);
    vec![
        account.get("/account", profile_page),
        account.post("/account/name", rename),
        account.post("/account/email", change_email).rate_limited(),
        account.post("/account/email/verification", send_verification).rate_limited(),
        account.post("/account/providers/{id}/unlink", unlink).rate_limited(),
        account.get("/account/password", password_page),
        account.post("/account/password", change_password).rate_limited(),
        account.get("/account/devices", devices_page),
        account.post("/account/devices/sign-out-others", end_others),
        account.post("/account/devices/{id}/sign-out", end_device),
    ]
}

/// An empty account page, with its tabs.
pub fn page(screen: &Screen) -> Page {
    let tabs = [
        ("Profile", "/account"),
        ("Password", "/account/password"),
        ("Two-factor", "/account/two-factor"),
        ("Devices", "/account/devices"),
    ];
    screen.page("Your account").tabs(screen.tabs(&tabs))
}

/// Adds the fields with which the caller proves again who they are: the password if the account has one, and a code if
/// `with_code` is set and the account has a second factor.
pub fn with_factor_fields<'a>(
    form: FormBuilder<'a>,
    caller: &Caller,
    password_field: &'static str,
    with_code: bool,
) -> FormBuilder<'a> {
    let home = &caller.identity.home;
    form.maybe(home.signs_in_with_password().then(|| Field::current_password(password_field, "Current password")))
        .maybe((with_code && home.has_two_factor).then(|| Field::code().hint("Or a recovery code.")))
}

/// The page to show instead of the forms if the sign-in is confined, and so may not change its platform account.
pub fn page_if_confined(screen: &Screen, caller: &Caller) -> Option<Page> {
    if !caller.is_confined() || caller.impersonator.is_some() {
        return None;
    }
    let shared = format!("{} is one account for all your organizations.", caller.identity.home.email);
    let card = Card::new(&caller.identity.home.name);
    let card = if screen.context.host == Host::Ours {
        let intro = format!("{shared} To change its name or how it signs in, sign out and sign in again first.");
        card.intro(&intro).with(ui::row([screen.form("/auth/logout").button("Sign out")]))
    } else {
        let origin = screen.context.link("", &[]);
        let intro = format!("{shared} Its name, password and two-factor authentication are managed at {origin}.");
        card.intro(&intro)
            .with(ui::row([ui::button_link("Manage your account", &screen.context.link("/account", &[]))]))
    };
    Some(page(screen).with(card))
}

/// The page to show instead of the forms if the profile and password cannot be changed here: the sign-in is confined,
/// or an outside authority keeps them.
async fn page_if_profile_is_elsewhere(screen: &Screen, caller: &Caller) -> Result<Option<Page>> {
    if let Some(page) = page_if_confined(screen, caller) {
        return Ok(Some(page));
    }
    match outside_authority::ensure_profile_is_ours(caller, &caller.identity.home).await {
        Err(Error::Forbidden(where_to)) => {
            Ok(Some(page(screen).with(Card::new(&caller.identity.home.name).intro(&where_to))))
        }
        Err(error) => Err(error),
        Ok(()) => Ok(None),
    }
}

async fn profile_page(screen: Screen, caller: Caller) -> Result<Page> {
    if let Some(page) = page_if_profile_is_elsewhere(&screen, &caller).await? {
        return Ok(page);
    }
    let home = &caller.identity.home;
    let name = screen.form("/account/name").field(Field::text("name", "Name").autocomplete("name").value(&home.name));
    let address = if home.email_verified {
        [ui::strong(&home.email), ui::badge("Confirmed", Tone::Good), Html::default()]
    } else {
        [
            ui::strong(&home.email),
            ui::badge("Not confirmed", Tone::Warn),
            screen.form("/account/email/verification").button("Send a link"),
        ]
    };
    let new_address =
        Field::email("New email address").hint("We send a link there first, and tell your present address afterwards.");
    let change = with_factor_fields(screen.form("/account/email").field(new_address), &caller, "password", true);
    let providers = provider_links::list(&caller).await?;
    let row = |link: &ProviderLink| {
        let form = screen.form(&format!("/account/providers/{}/unlink", link.id));
        let form =
            if caller.identity.is_membership() { with_factor_fields(form, &caller, "password", true) } else { form };
        let unlink =
            form.confirm("Unlink", &format!("This {} account is no longer linked to yours.", link.provider.label()));
        [ui::strong(link.provider.label()) + ui::below(&link.email), ui::text(link.created_at), unlink]
    };
    let providers = (!providers.is_empty())
        .then(|| Card::new("Linked sign-ins").with(Table::new(["Provider", "Linked", ""], providers.iter().map(row))));
    Ok(page(&screen)
        .with(ui::columns([
            Card::new("Name").with(name.submit("Save")),
            Card::new("Email address").with(ui::row(address)).with(change.submit("Change address")),
        ]))
        .maybe(providers))
}

async fn unlink(
    visit: Visit,
    caller: Caller,
    Path(id): Path<uuid::Uuid>,
    Form(form): Form<FactorsForm>,
) -> Result<Redirect> {
    provider_links::unlink(&caller, id, &form.password, &form.code).await?;
    Ok(visit.done("/account", Notice::Unlinked))
}

#[derive(Deserialize)]
struct NameForm {
    name: String,
}

async fn rename(visit: Visit, caller: Caller, Form(form): Form<NameForm>) -> Result<Redirect> {
    profile::rename(&caller, Name::parse(&form.name).field("name")?).await?;
    Ok(visit.done("/account", Notice::Saved))
}

#[derive(Deserialize)]
struct NewEmailForm {
    email: String,
    password: Secret,
    code: Secret,
}

async fn change_email(visit: Visit, caller: Caller, Form(form): Form<NewEmailForm>) -> Result<Redirect> {
    profile::request_email_change(&caller, Email::parse(&form.email).field("email")?, &form.password, &form.code)
        .await?;
    Ok(visit.done("/account", Notice::LinkSent))
}

async fn send_verification(visit: Visit, caller: Caller) -> Result<Redirect> {
    profile::send_verification(&caller).await?;
    Ok(visit.done("/account", Notice::LinkSent))
}

async fn password_page(screen: Screen, caller: Caller) -> Result<Page> {
    if let Some(page) = page_if_profile_is_elsewhere(&screen, &caller).await? {
        return Ok(page);
    }
    let form = with_factor_fields(
        screen.form("/account/password"),
        &caller,
        "current_password",
        caller.identity.is_membership(),
    );
    let title = if caller.identity.home.has_password { "Change your password" } else { "Choose a password" };
    let card = Card::new(title).intro("Your other devices will be signed out.");
    Ok(page(&screen).with(card.with(form.new_password("New password").submit("Save"))))
}

#[derive(Deserialize)]
struct CurrentPasswordForm {
    current_password: Secret,
    code: Secret,
}

async fn change_password(
    visit: Visit,
    caller: Caller,
    Form(form): Form<CurrentPasswordForm>,
    Form(new_password): Form<NewPasswordForm>,
) -> Result<Redirect> {
    password_change::change(&caller, &form.current_password, &form.code, &new_password.parse()?).await?;
    visit.rekey(&caller).await?;
    Ok(visit.done("/account/password", Notice::PasswordChanged))
}

async fn devices_page(screen: Screen, caller: Caller) -> Result<Page> {
    let devices = devices::list(&caller).await?;
    let row = |device: &Device| {
        let kind = match device.kind {
            DeviceKind::Browser if device.remembered => "Browser, remembered".into(),
            DeviceKind::Browser => "Browser".into(),
            DeviceKind::App => format!("App, {}", device.device_id),
            DeviceKind::Impersonation => "An administrator acting as you".into(),
            _ => format!("Sign out of it in {}", device.outside_name.unwrap_or_default()),
        };
        let action = if device.current {
            ui::badge("This device", Tone::Good)
        } else if device.outside_name.is_some() {
            Html::default()
        } else {
            screen
                .form(&format!("/account/devices/{}/sign-out", device.id))
                .confirm("Sign out", &format!("{} will have to sign in again.", device.description))
        };
        [
            ui::strong(&device.description) + ui::below(kind),
            ui::text(device.ip.as_deref().unwrap_or_default()),
            ui::text(device.last_used_at),
            action,
        ]
    };
    let others = (devices.len() > 1).then(|| {
        screen
            .form("/account/devices/sign-out-others")
            .confirm("Sign out all others", "Only this device will stay signed in.")
    });
    let card = Card::new("Devices")
        .intro(&format!("Where you are signed in to {}.", screen.context.realm_name()))
        .action(others);
    Ok(page(&screen).with(card.with(Table::new(["Device", "IP address", "Last used", ""], devices.iter().map(row)))))
}

async fn end_device(visit: Visit, caller: Caller, Path(id): Path<SignInId>) -> Result<Redirect> {
    devices::end(&caller, id).await?;
    Ok(visit.done("/account/devices", Notice::DevicesEnded))
}

async fn end_others(visit: Visit, caller: Caller) -> Result<Redirect> {
    devices::end_others(&caller).await?;
    Ok(visit.done("/account/devices", Notice::DevicesEnded))
}
