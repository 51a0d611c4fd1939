//! The three login pages, and signing out.

use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Redirect, Response};

use super::handoff;
use crate::accounts::{Guard, Provider};
use crate::login::methods::password::PasswordLogin;
use crate::login::{self, LoginStep, Options};
use crate::platform::error::{Error, Reason, Result, Step};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::sessions::devices::{self, SignOut};
use crate::sessions::{Caller, Mode};
use crate::tenants::settings::SignUp;
use crate::web::cookies::Kind;
use crate::web::input::Input;
use crate::web::middleware::guards;
use crate::web::route::{Access, Hosts, Route, site};
use crate::web::ui::{self, Field, Link, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [central, tenant, both] = [Hosts::Central, Hosts::Tenant, Hosts::Both].map(|hosts| site(hosts, Access::Guest));
    vec![
        both.get("/", start),
        site(Hosts::Both, Access::Open).get("/login", to_login),
        central.get("/tenant/login", central_page),
        central.post("/tenant/login", central_submit).limited(),
        tenant.get("/auth/login", async |screen| tenant_page(screen, Guard::Web).await),
        tenant.post("/auth/login", async |visit, form| submit(visit, form, Some(Guard::Web)).await).limited(),
        tenant.get("/admin/login", async |screen| tenant_page(screen, Guard::Admin).await),
        tenant.post("/admin/login", async |visit, form| submit(visit, form, Some(Guard::Admin)).await).limited(),
        site(Hosts::Both, Access::Guard(Guard::Web)).post("/auth/logout", sign_out),
        site(Hosts::Both, Access::Guard(Guard::Admin)).post("/admin/logout", sign_out),
    ]
}

async fn start(visit: Visit) -> Result<Redirect> {
    let caller = visit.browser().await?.first_caller(visit.shared_guards()?);
    let home = caller.map(|caller| visit.home_path(caller.sign_in.account.guard));
    Ok(Redirect::to(match home {
        // With HOME_PATH=/, an application answers here. If we do, none is in front of us.
        Ok("/") => "/dashboard",
        Ok(home) => home,
        Err(_) => visit.login_path(Guard::Web),
    }))
}

async fn to_login(visit: Visit) -> Redirect {
    Redirect::to(&with_query(visit.login_path(Guard::Web), &[("redirect", visit.param("redirect"))]))
}

/// The guard that the page in `?redirect=` needs, where its address tells.
fn wanted_guard(target: &str) -> Option<Guard> {
    let under = |prefixes: &[&str]| prefixes.iter().any(|prefix| target.starts_with(prefix));
    if under(&["/saas/admin"]) || (under(&["/account"]) && target.contains("guard=admin")) {
        Some(Guard::Admin)
    } else if under(&["/tenant/provisioning", "/tenant/invitation/", "/billing/", "/dashboard"])
        || (under(&["/account"]) && target.contains("guard=web"))
    {
        Some(Guard::Web)
    } else {
        None
    }
}

/// Where someone who is signed in on `guard` goes: to the page that they asked for if it is theirs to open, else home.
fn destination(visit: &Visit, guard: Guard, target: &str) -> String {
    let asked = LocalPath::parse(target).filter(|_| wanted_guard(target).is_none_or(|wanted| wanted == guard));
    asked.map_or(visit.home_path(guard).into(), |path| path.to_string())
}

/// Puts a step of the login into the browser, and returns the page that comes next.
pub async fn next_page(visit: &Visit, step: LoginStep, target: &str) -> Result<String> {
    let browser = visit.browser().await?;
    match step {
        LoginStep::SignedIn(signed_in) => {
            browser.sign_in(&signed_in).await?;
            Ok(destination(visit, signed_in.caller.sign_in.account.guard, target))
        }
        LoginStep::Challenged(step, challenge) => {
            browser.set_cookie(Kind::Challenge, Some(challenge.expose()));
            let page = match step {
                Step::SecondFactor => "/auth/2fa",
                Step::SecondFactorSetup => "/auth/2fa/setup",
                Step::NewPassword => "/auth/password/change",
            };
            Ok(with_query(page, &[("redirect", target)]))
        }
    }
}

pub async fn go_on(visit: &Visit, step: LoginStep) -> Result<Redirect> {
    Ok(Redirect::to(&next_page(visit, step, visit.param("redirect")).await?))
}

/// The same at the end of a way that has led through another site, after which a redirect would not bring the
/// `SameSite=Strict` cookies that are being set. The next page notices that by `Sec-Fetch-Site`, and reloads itself.
/// Over plain http browsers do not send that header, and the `Referer` may still name this site, so they get a page
/// that leads on.
pub async fn go_on_from_afar(visit: &Visit, headers: &HeaderMap, step: LoginStep, target: &str) -> Result<Response> {
    let next = next_page(visit, step, target).await?;
    let is_browser_on_plain_http =
        headers.contains_key(header::UPGRADE_INSECURE_REQUESTS) && !headers.contains_key("sec-fetch-site");
    if visit.app.config.same_site_strict && is_browser_on_plain_http {
        return Ok(ui::one_moment(visit, &next).into_response());
    }
    Ok(Redirect::to(&next).into_response())
}

pub fn provider_buttons(visit: &Visit) -> Option<ui::Html> {
    provider_buttons_to(visit, visit.param("redirect"))
}

/// Links rather than forms, since the content security policy would stop a form's redirect to a provider.
pub fn provider_buttons_to(visit: &Visit, target: &str) -> Option<ui::Html> {
    let button = |provider: &Provider| {
        let query = [("flow", "session"), ("redirect", target)];
        ui::quiet_link(
            &format!("Continue with {}", provider.label()),
            &with_query(&format!("/api/v1/auth/oauth/{provider}/redirect"), &query),
        )
    };
    let providers = Provider::offered(&visit.app.config.oauth);
    (!providers.is_empty()).then(|| ui::stack(providers.iter().map(button)))
}

async fn central_page(screen: Screen) -> Result<Response> {
    let browser = screen.browser().await?;
    if let Ok(admin) = browser.caller(Guard::Admin) {
        match guards::central_admin(&screen, &admin).await {
            Err(error) if error.cause().is_some() => return Err(error),
            _ => {}
        }
    }
    let guards = wanted_guard(screen.param("redirect")).map_or(vec![Guard::Admin, Guard::Web], |guard| vec![guard]);
    let screen = screen.with_fresh_token().await?;
    form_or_onward(&screen, &guards, "Sign in", "/tenant/login", |page| {
        let example = screen.app.config.site.subdomain_origin("your-organization");
        let page =
            page.intro("For owners of an organization, and for administrators.").maybe(provider_buttons(&screen));
        let register =
            screen.app.config.registration_open.then(|| Link::new("Create an organization", "/tenant/register"));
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
            Link::new("Member sign-in", &with_query("/auth/login", &[("redirect", screen.param("redirect"))])),
        ),
    };
    form_or_onward(&screen, &[guard], title, guard.tenant_login_path(), |page| {
        let sign_up = (guard == Guard::Web && screen.policy.settings.sign_up != SignUp::Off)
            .then(|| Link::new("Sign up", "/auth/register"));
        let page = page.maybe(provider_buttons(&screen).filter(|_| guard == Guard::Web));
        let page = page.maybe(handoff::platform_sign_in(&screen));
        sign_up.into_iter().chain([other]).fold(page, Page::footer_link)
    })
    .await
}

async fn form_or_onward(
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
            return Ok(Redirect::to(&destination(screen, caller.sign_in.account.guard, screen.param("redirect")))
                .into_response());
        }
        Err(Error::SignedOut(reason)) => Some(reason),
        _ => asked_reason,
    };
    let name = Field::text("email", if screen.realm.is_central() { "Email" } else { "Email or username" });
    let form = (screen.form(action).hidden("redirect", screen.param("redirect")))
        .field(name.autocomplete("username").verbatim())
        .field(Field::current_password("password", "Password"))
        .field(Field::checkbox("remember", "Remember me on this device", false));
    let page = screen.page(title).alert(reason.map(Reason::explain)).with(form.submit("Sign in"));
    Ok(finish(page.footer_link(Link::new("Forgot your password?", "/auth/password/reset"))).into_response())
}

/// Tries the admin guard and then web, unless a signed-in admin has come for an owner's page.
async fn central_submit(visit: Visit, form: Input) -> Result<Redirect> {
    let is_admin = visit.browser().await?.caller(Guard::Admin).is_ok();
    let guard = wanted_guard(visit.param("redirect")).filter(|wanted| is_admin && *wanted == Guard::Web);
    submit(visit, form, guard).await
}

async fn submit(visit: Visit, form: Input, guard: Option<Guard>) -> Result<Redirect> {
    let name = form.get("email").filter(|email| !email.is_empty()).unwrap_or(form.text("username"));
    let attempt = PasswordLogin::parse(name, &form.secret("password"), guard, visit.browser().await?.known_device())?;
    let options = Options { remember: form.flag("remember"), ..Options::plain(Mode::Cookie) };
    go_on(&visit, login::sign_in(&visit, &attempt, options).await?).await
}

async fn sign_out(visit: Visit, caller: Caller) -> Result<Redirect> {
    let guard = caller.sign_in.account.guard;
    devices::sign_out(&caller, SignOut::Browser).await?;
    visit.browser().await?.forget(guard, Error::Unauthenticated).await?;
    Ok(match caller.realm.tenant().filter(|_| caller.impersonator.is_some()) {
        Some(tenant) => {
            Redirect::to(&format!("{}/saas/admin/tenants/{}", visit.app.config.site.central_origin(), tenant.id))
        }
        None => Redirect::to(visit.login_path(guard)),
    })
}
