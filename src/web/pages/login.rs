//! The three login pages, and signing out.

use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::after_login::{continue_login, destination, wanted_guard};
use super::handoff;
use crate::accounts::{Guard, Provider};
use crate::login::methods::password::PasswordLogin;
use crate::login::{self, LoginOptions};
use crate::platform::error::{Error, Reason, Result};
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::sessions::devices::{self, SignOut};
use crate::sessions::{Caller, Mode};
use crate::tenants::settings::SignUp;
use crate::web::extract::Form;
use crate::web::guards;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Field, Link, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [central, tenant, both] = [Hosts::Central, Hosts::Tenant, Hosts::Both].map(|hosts| pages(hosts, Access::Guest));
    vec![
        both.get("/", start),
        pages(Hosts::Both, Access::Open).get("/login", to_login),
        central.get("/tenant/login", central_page),
        central.post("/tenant/login", central_submit).rate_limited(),
        tenant.get("/auth/login", async |screen| tenant_page(screen, Guard::Web).await),
        tenant
            .post("/auth/login", async |visit, Form(form)| submit(visit, form, Some(Guard::Web)).await)
            .rate_limited(),
        tenant.get("/admin/login", async |screen| tenant_page(screen, Guard::Admin).await),
        tenant
            .post("/admin/login", async |visit, Form(form)| submit(visit, form, Some(Guard::Admin)).await)
            .rate_limited(),
        pages(Hosts::Both, Access::Guard(Guard::Web)).post("/auth/logout", sign_out).signs_out(),
        pages(Hosts::Both, Access::Guard(Guard::Admin)).post("/admin/logout", sign_out),
    ]
}

async fn start(visit: Visit) -> Result<Redirect> {
    let caller = visit.browser().await?.first_caller(visit.shared_guards()?);
    let home = caller.map(|caller| visit.home_path(caller.sign_in.account.guard));
    Ok(Redirect::to(match home {
        // With HOME_PATH=/, the operator's application should answer this path. The request reached us, so there is
        // none, and a redirect to `/` would loop.
        Ok("/") => "/dashboard",
        Ok(home) => home,
        Err(_) => visit.login_path(Guard::Web),
    }))
}

async fn to_login(visit: Visit) -> Redirect {
    Redirect::to(&with_query(visit.login_path(Guard::Web), &[("redirect", visit.redirect_target())]))
}

pub fn provider_buttons(visit: &Visit) -> Option<ui::Html> {
    provider_buttons_to(visit, visit.redirect_target())
}

/// A button for each provider, whose login ends at `target`. They are links, because the content security policy would
/// stop a form's redirect to a provider.
pub fn provider_buttons_to(visit: &Visit, target: &str) -> Option<ui::Html> {
    let button = |provider: &Provider| {
        let query = [("flow", "session"), ("redirect", target)];
        ui::quiet_link(
            &format!("Continue with {}", provider.label()),
            &with_query(&format!("/api/v1/auth/oauth/{provider}/redirect"), &query),
        )
    };
    let providers = Provider::offered(&visit.context.app.config.oauth);
    (!providers.is_empty()).then(|| ui::stack(providers.iter().map(button)))
}

async fn central_page(screen: Screen) -> Result<Response> {
    let browser = screen.browser().await?;
    // The check signs out an admin who is not a central admin. Its refusal is no error here, but a failure of ours is.
    if let Ok(admin) = browser.caller(Guard::Admin)
        && let Err(error) = guards::central_admin(&screen, &admin).await
        && error.cause().is_some()
    {
        return Err(error);
    }
    let guards = wanted_guard(screen.redirect_target()).map_or(vec![Guard::Admin, Guard::Web], |guard| vec![guard]);
    let screen = screen.with_fresh_token().await?;
    form_or_redirect(&screen, &guards, "Sign in", "/tenant/login", |page| {
        let example = screen.context.app.config.site.subdomain_origin("your-organization");
        let page =
            page.intro("For owners of an organization, and for administrators.").maybe(provider_buttons(&screen));
        let register = screen
            .context
            .app
            .config
            .registration_open
            .then(|| Link::new("Create an organization", "/tenant/register"));
        let page = register.into_iter().fold(page, Page::footer_link);
        page.with(ui::note(format!("Members sign in at their organization's address, such as {example}.")))
    })
    .await
}

async fn tenant_page(screen: Screen, guard: Guard) -> Result<Response> {
    let (title, other) = match guard {
        Guard::Web => ("Sign in", Link::new("Admin sign-in", "/admin/login")),
        Guard::Admin => (
            "Admin sign-in",
            Link::new("Member sign-in", &with_query("/auth/login", &[("redirect", screen.redirect_target())])),
        ),
    };
    form_or_redirect(&screen, &[guard], title, guard.tenant_login_path(), |page| {
        let sign_up = (guard == Guard::Web && screen.policy.settings.sign_up != SignUp::Off)
            .then(|| Link::new("Sign up", "/auth/register"));
        let page = if guard == Guard::Web { page.maybe(provider_buttons(&screen)) } else { page };
        let page = page.maybe(handoff::platform_sign_in(&screen));
        sign_up.into_iter().chain([other]).fold(page, Page::footer_link)
    })
    .await
}

/// The login form, to which `finish` adds the rest of the page. Someone who is already signed in on one of `guards` is
/// redirected instead, unless there is a refusal or a reason for a sign-out to show.
async fn form_or_redirect(
    screen: &Screen,
    guards: &[Guard],
    title: &str,
    action: &str,
    finish: impl FnOnce(Page) -> Page,
) -> Result<Response> {
    let refused = screen.refusal.get().is_some_and(|error| !matches!(error, Error::CsrfMismatch));
    let asked_reason = screen.query.text("reason").parse::<Reason>().ok();
    let reason = match screen.browser().await?.first_caller(guards) {
        Ok(caller) if !refused && asked_reason.is_none() => {
            return Ok(Redirect::to(&destination(screen, caller.sign_in.account.guard, screen.redirect_target()))
                .into_response());
        }
        Err(Error::SignedOut(reason)) => Some(reason),
        _ => asked_reason,
    };
    let name = Field::text("email", if screen.context.realm.is_central() { "Email" } else { "Email or username" });
    let form = (screen.form(action).hidden("redirect", screen.redirect_target()))
        .field(name.autocomplete("username").verbatim())
        .field(Field::current_password("password", "Password"))
        .field(Field::checkbox("remember", "Remember me on this device", false));
    let page = screen.page(title).alert(reason.map(Reason::explain)).with(form.submit("Sign in"));
    Ok(finish(page.footer_link(Link::new("Forgot your password?", "/auth/password/reset"))).into_response())
}

#[derive(Deserialize)]
struct LoginForm {
    /// An email address or a username. If it is empty, the field `username` is used.
    email: String,
    username: String,
    password: Secret,
    remember: bool,
}

/// Tries the admin guard and then web, unless a signed-in admin has come for an owner's page.
async fn central_submit(visit: Visit, Form(form): Form<LoginForm>) -> Result<Redirect> {
    let is_admin = visit.browser().await?.caller(Guard::Admin).is_ok();
    let guard = wanted_guard(visit.redirect_target()).filter(|wanted| is_admin && *wanted == Guard::Web);
    submit(visit, form, guard).await
}

async fn submit(visit: Visit, form: LoginForm, guard: Option<Guard>) -> Result<Redirect> {
    let name = if form.email.is_empty() { &form.username } else { &form.email };
    let attempt = PasswordLogin::parse(name, &form.password, guard, visit.browser().await?.known_device())?;
    let options = LoginOptions { remember: form.remember, ..LoginOptions::plain(Mode::Cookie) };
    continue_login(&visit, login::sign_in(&visit.context, &attempt, options).await?).await
}

async fn sign_out(visit: Visit, caller: Caller) -> Result<Redirect> {
    let guard = caller.sign_in.account.guard;
    devices::sign_out(&caller, SignOut::Browser).await?;
    visit.browser().await?.forget(guard, Error::Unauthenticated).await?;
    // The end of an impersonation leads back to the tenant's page in the central console.
    if caller.impersonator.is_some()
        && let Some(tenant) = caller.realm.tenant()
    {
        let central = visit.context.app.config.site.central_origin();
        return Ok(Redirect::to(&format!("{central}/saas/admin/tenants/{}", tenant.id)));
    }
    Ok(Redirect::to(visit.login_path(guard)))
}
