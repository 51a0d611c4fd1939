//! The page behind a link that confirms an email address.

use axum::response::Redirect;
use serde::Deserialize;

use super::login::provider_buttons_to;
use crate::accounts::Guard;
use crate::management::profile;
use crate::platform::error::Result;
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::sessions::Caller;
use crate::web::extract::{Form, LinkToken};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Field, Link, Notice, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/auth/email/verify";

pub fn routes() -> Vec<Route> {
    let guest = pages(Hosts::Both, Access::Guest);
    vec![guest.get(PATH, page), guest.post(PATH, submit).rate_limited()]
}

async fn signed_in_callers(visit: &Visit) -> Result<Vec<Caller>> {
    let browser = visit.browser().await?;
    Ok([Guard::Admin, Guard::Web].into_iter().filter_map(|guard| browser.caller(guard).ok()).collect())
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let (identity, email) = profile::inspect_link(&screen.context, &token).await?;
    let token = token.expose();
    let page = screen.page("Confirm your email address").intro(&format!("Confirm that {email} is yours."));
    let form = screen.form(PATH).hidden("token", token);
    let callers = signed_in_callers(&screen).await?;
    let here = with_query(PATH, &[("token", token)]);
    Ok(if callers.iter().any(|caller| caller.has_signed_in_as(&identity)) {
        page.with(form.submit("Confirm"))
    } else if identity.home.has_password {
        let form = form.field(Field::current_password("password", "Your password")).submit("Confirm");
        page.with(form).footer_link(Link::new("Forgot your password, or never chose one?", "/auth/password/reset"))
    } else if callers.iter().any(|caller| caller.is_in_person(&identity)) {
        // This browser is signed in already, so the login page would send it straight back. The providers are offered
        // here instead.
        let page = page.with(ui::paragraph("For your safety, sign in again first."));
        page.maybe(provider_buttons_to(&screen, &here))
            .footer_link(Link::new("Choose a password", "/auth/password/reset"))
    } else {
        let login = screen.login_path(identity.account.guard);
        page.with(ui::button_link("Sign in to confirm", &with_query(login, &[("redirect", &here)])))
    })
}

#[derive(Deserialize)]
struct ConfirmationForm {
    token: Secret,
    password: Secret,
}

async fn submit(visit: Visit, Form(form): Form<ConfirmationForm>) -> Result<Redirect> {
    let callers = signed_in_callers(&visit).await?;
    let identity = profile::confirm_email(&visit.context, &form.token, &callers, &form.password).await?;
    let guard = identity.account.guard;
    let is_signed_in = callers.iter().any(|caller| caller.is_in_person(&identity));
    let next = if !is_signed_in {
        visit.login_path(guard).to_owned()
    } else if visit.context.realm.is_central() {
        visit.home_path(guard).to_owned()
    } else {
        format!("/account?guard={guard}")
    };
    Ok(visit.done(&next, Notice::EmailConfirmed))
}
