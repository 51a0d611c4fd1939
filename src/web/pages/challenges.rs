//! The pages between a right password and a session: second factor, its set-up, and the forced change of password.

use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::after_login::{continue_login, next_page};
use super::forms::NewPasswordForm;
use super::login::provider_buttons;
use crate::accounts::{Guard, Identity};
use crate::credentials::totp::Code;
use crate::login::{self, PendingLogin, enrolment};
use crate::platform::error::{Error, Result, Step};
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::platform::values::validation::Field as _;
use crate::sessions::Mode;
use crate::web::cookies::CookieKind;
use crate::web::extract::Form;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Field, FormBuilder, Link, Page, Screen};
use crate::web::visit::Visit;
use crate::web::{errors, pages};

pub fn routes() -> Vec<Route> {
    let guest = pages(Hosts::Both, Access::Guest);
    vec![
        guest.get("/auth/2fa", code_page),
        guest.post("/auth/2fa", code_submit).rate_limited(),
        guest.get("/auth/2fa/setup", setup_page),
        guest.post("/auth/2fa/setup", setup_submit).rate_limited(),
        guest.post("/auth/2fa/setup/password", setup_password_submit).rate_limited(),
        guest.get("/auth/password/change", password_page),
        guest.post("/auth/password/change", password_submit).rate_limited(),
    ]
}

fn challenge(visit: &Visit) -> Secret {
    Secret::new(visit.cookie(CookieKind::Challenge).unwrap_or_default())
}

/// The login that is waiting at `step`. If its challenge has expired, the inner error is a redirect to the login page.
async fn pending(screen: &Screen, step: Step) -> Result<Result<PendingLogin, Response>> {
    match login::pending(&screen.context, &challenge(screen), step, Mode::Cookie).await {
        Err(Error::ChallengeExpired) => Ok(Err(Redirect::to(&login_url(screen, Guard::Web)).into_response())),
        outcome => outcome.map(Ok),
    }
}

fn login_url(screen: &Screen, guard: Guard) -> String {
    with_query(screen.login_path(guard), &[("redirect", screen.redirect_target())])
}

fn form<'a>(screen: &'a Screen, action: &str) -> FormBuilder<'a> {
    screen.form(action).hidden("redirect", screen.redirect_target())
}

fn with_link_to_login(screen: &Screen, identity: &Identity, page: Page) -> Response {
    page.footer_link(Link::new("Back to sign-in", &login_url(screen, identity.account.guard))).into_response()
}

async fn code_page(screen: Screen) -> Result<Response> {
    let identity = match pending(&screen, Step::SecondFactor).await? {
        Ok(login) => login.identity,
        Err(to_login) => return Ok(to_login),
    };
    let code = Field::code().hint("Lost your phone? Enter one of your recovery codes.");
    let page = screen.page("Two-factor authentication").intro(&format!("One more step for {}.", identity.home.email));
    Ok(with_link_to_login(&screen, &identity, page.with(form(&screen, "/auth/2fa").field(code).submit("Continue"))))
}

#[derive(Deserialize)]
struct CodeForm {
    code: Secret,
}

async fn code_submit(visit: Visit, Form(form): Form<CodeForm>) -> Result<Redirect> {
    let code = Code::parse(&form.code).field("code")?;
    continue_login(&visit, login::with_second_factor(&visit.context, &challenge(&visit), Mode::Cookie, &code).await?)
        .await
}

async fn setup_page(screen: Screen) -> Result<Response> {
    let login = match pending(&screen, Step::SecondFactorSetup).await? {
        Ok(login) => login,
        Err(to_login) => return Ok(to_login),
    };
    let page = screen
        .page("Set up two-factor authentication")
        .intro(&format!("{} requires it for your account.", screen.context.realm_name()));
    let step = if login.needs_password() {
        let ask = ui::paragraph(format!("First, enter the password of {}.", login.identity.home.email));
        let field = Field::current_password("password", "Password");
        ask + form(&screen, "/auth/2fa/setup/password").field(field).submit("Continue")
    } else {
        match enrolment::set_up_during_login(&screen.context, &challenge(&screen), Mode::Cookie, None).await {
            // The address is not confirmed, or the last sign-in at a provider was too long ago.
            Err(refusal @ Error::Forbidden(_)) => {
                let again = if login.identity.home.email_verified { provider_buttons(&screen) } else { None };
                let page = page.with(ui::paragraph(refusal.to_string())).maybe(again);
                return Ok(errors::with_status_of(&refusal, with_link_to_login(&screen, &login.identity, page)));
            }
            enrolment => pages::enrolment::instructions(&enrolment?, form(&screen, "/auth/2fa/setup"))?,
        }
    };
    Ok(with_link_to_login(&screen, &login.identity, page.with(step)))
}

#[derive(Deserialize)]
struct PasswordForm {
    password: Secret,
}

async fn setup_password_submit(visit: Visit, Form(form): Form<PasswordForm>) -> Result<Redirect> {
    let password = form.password;
    enrolment::set_up_during_login(&visit.context, &challenge(&visit), Mode::Cookie, Some(&password)).await?;
    Ok(Redirect::to(&with_query("/auth/2fa/setup", &[("redirect", visit.redirect_target())])))
}

async fn setup_submit(screen: Screen, Form(form): Form<CodeForm>) -> Result<Page> {
    let code = Code::parse(&form.code).field("code")?;
    let (codes, step) =
        enrolment::confirm_during_login(&screen.context, &challenge(&screen), Mode::Cookie, &code).await?;
    let next = next_page(&screen, step, screen.redirect_target()).await?;
    Ok(screen
        .page("Save your recovery codes")
        .with(pages::enrolment::recovery_codes(&codes))
        .with(ui::button_link("I have saved them", &next)))
}

async fn password_page(screen: Screen) -> Result<Response> {
    let identity = match pending(&screen, Step::NewPassword).await? {
        Ok(login) => login.identity,
        Err(to_login) => return Ok(to_login),
    };
    let intro =
        format!("The password of {} was set by someone else. Choose one that only you know.", identity.home.email);
    let form = form(&screen, "/auth/password/change").new_password("New password").submit("Save and continue");
    Ok(with_link_to_login(&screen, &identity, screen.page("Choose a new password").intro(&intro).with(form)))
}

async fn password_submit(visit: Visit, Form(new_password): Form<NewPasswordForm>) -> Result<Redirect> {
    continue_login(
        &visit,
        login::with_new_password(&visit.context, &challenge(&visit), Mode::Cookie, &new_password.parse()?).await?,
    )
    .await
}
