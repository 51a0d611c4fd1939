//! The account page for the second factor.

use axum::response::Redirect;

use super::account::{page, page_if_confined, with_factor_fields};
use super::enrolment;
use super::forms::FactorsForm;
use crate::credentials::totp::Code;
use crate::credentials::two_factor::{self, Enrolment};
use crate::platform::error::Result;
use crate::platform::values::password::Secret;
use crate::platform::values::validation::Field;
use crate::sessions::Caller;
use crate::web::extract::Form;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Notice, Page, Screen, Tone};
use crate::web::visit::Visit;

const PATH: &str = "/account/two-factor";

pub fn routes() -> Vec<Route> {
    let account = pages(Hosts::Both, Access::Account);
    vec![
        account.get(PATH, overview),
        account.post("/account/two-factor/setup", set_up).rate_limited(),
        account.post("/account/two-factor/confirm", confirm).rate_limited(),
        account.post("/account/two-factor/recovery-codes", replace_codes).rate_limited(),
        account.post("/account/two-factor/disable", disable).rate_limited(),
    ]
}

async fn overview(screen: Screen, caller: Caller) -> Result<Page> {
    if let Some(page) = page_if_confined(&screen, &caller) {
        return Ok(page);
    }
    if let Some(again) =
        two_factor::pending_enrolment(&screen.context, &caller.identity, &Secret::new(screen.param("secret"))).await?
    {
        return qr_code_page(&screen, &again);
    }
    let card = Card::new("Two-factor authentication")
        .intro("Signing in takes your password and a code from an app on your phone.");
    let form = |action: &str| with_factor_fields(screen.form(&format!("{PATH}/{action}")), &caller, "password", true);
    if !caller.identity.home.has_two_factor {
        return Ok(
            page(&screen).with(card.action(Some(ui::badge("Off", Tone::Plain))).with(form("setup").submit("Set up")))
        );
    }
    let left =
        format!("You have {} of 10 left. New ones replace them all.", two_factor::recovery_codes_left(&caller).await?);
    let off = if two_factor::is_mandatory(&caller) {
        Card::new("Turn it off").intro("It is required for your account, so it stays on.")
    } else {
        Card::new("Turn it off")
            .intro("Your password alone will then sign you in.")
            .with(form("disable").submit("Turn off"))
    };
    let codes = Card::new("Recovery codes").intro(&left).with(form("recovery-codes").submit("Make new codes"));
    Ok(page(&screen).with(card.action(Some(ui::badge("On", Tone::Good)))).with(ui::columns([codes, off])))
}

fn qr_code_page(screen: &Screen, enrolment: &Enrolment) -> Result<Page> {
    let instructions = enrolment::instructions(enrolment, screen.form("/account/two-factor/confirm"))?;
    Ok(page(screen).with(Card::new("Set up two-factor authentication").with(instructions)))
}

fn show_codes(screen: &Screen, codes: &[Secret]) -> Page {
    let done = ui::row([ui::button_link("I have saved them", &screen.url(PATH))]);
    page(screen).with(Card::new("Save your recovery codes").with(enrolment::recovery_codes(codes)).with(done))
}

async fn set_up(screen: Screen, caller: Caller, Form(form): Form<FactorsForm>) -> Result<Page> {
    qr_code_page(&screen, &two_factor::set_up(&caller, &form.password).await?)
}

async fn confirm(screen: Screen, caller: Caller, Form(form): Form<FactorsForm>) -> Result<Page> {
    let codes = two_factor::confirm(&caller, &Code::parse(&form.code).field("code")?).await?;
    screen.rekey(&caller).await?;
    Ok(show_codes(&screen.with_fresh_token().await?, &codes))
}

async fn replace_codes(screen: Screen, caller: Caller, Form(form): Form<FactorsForm>) -> Result<Page> {
    Ok(show_codes(&screen, &two_factor::replace_recovery_codes(&caller, &form.password, &form.code).await?))
}

async fn disable(visit: Visit, caller: Caller, Form(form): Form<FactorsForm>) -> Result<Redirect> {
    two_factor::disable(&caller, &form.password, &form.code).await?;
    Ok(visit.done(PATH, Notice::SecondFactorOff))
}
