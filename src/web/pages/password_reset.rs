//! Asking for a reset link, and following one.

use axum::response::Redirect;
use serde::Deserialize;

use super::forms::NewPasswordForm;
use crate::accounts::outside_authority;
use crate::credentials::password_reset;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::password::Secret;
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::validation::Field as _;
use crate::web::extract::{Form, LinkToken};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Field, Html, Link, Notice, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/auth/password/reset";

pub fn routes() -> Vec<Route> {
    let guest = pages(Hosts::Both, Access::Guest);
    vec![guest.get(PATH, page), guest.post(PATH, submit).rate_limited()]
}

/// `None` unless the tenant is linked to an outside authority.
async fn advice_on_outside_passwords(screen: &Screen) -> Result<Option<Html>> {
    for authority in outside_authority::all(&screen.context.app) {
        let Some(link) = authority.link(&screen.context).await? else { continue };
        let name = authority.kind().outside_name().unwrap_or_default();
        let note = ui::note(format!("If you sign in with your {name} password, reset it in {name}."));
        let link = link.password_reset_url.map(|url| ui::quiet_link(&format!("Reset it in {name}"), &url));
        return Ok(Some(note + link.unwrap_or_default()));
    }
    Ok(None)
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let page = if token.expose().is_empty() {
        let form = screen.form(PATH).field(Field::email("Email").autocomplete("username")).submit("Email me a link");
        screen
            .page("Reset your password")
            .intro("Enter your email address, and we will send you a link.")
            .with(form)
            .maybe(advice_on_outside_passwords(&screen).await?)
    } else {
        // The link names the address too, but mail programs often mangle that part.
        let email = password_reset::address_of(&screen.context, &token).await?;
        password_reset::inspect(&screen.context, &email, &token).await?;
        let form =
            screen.form(PATH).hidden("token", token.expose()).hidden("email", &email).new_password("New password");
        screen
            .page("Choose a new password")
            .intro(&format!("For {email}. All its devices will be signed out."))
            .with(form.submit("Save"))
    };
    Ok(page.footer_link(Link::new("Back to sign-in", "/login")))
}

#[derive(Deserialize)]
struct ResetForm {
    email: String,
    token: Secret,
}

async fn submit(
    visit: Visit,
    Form(form): Form<ResetForm>,
    Form(new_password): Form<NewPasswordForm>,
) -> Result<Redirect> {
    if form.token.expose().is_empty() {
        password_reset::request(&visit.context, SignInName::parse_address(&form.email).field("email")?).await?;
        return Ok(visit.done(PATH, Notice::ResetSent));
    }
    let guard = password_reset::reset(
        &visit.context,
        &Email::parse(&form.email).field("email")?,
        &form.token,
        &new_password.parse()?,
    )
    .await?;
    Ok(visit.done(visit.login_path(guard), Notice::PasswordReset))
}
