//! Where a browser goes after a step of a login.

use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Redirect, Response};

use crate::accounts::Guard;
use crate::login::LoginStep;
use crate::platform::error::{Result, Step};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::web::cookies::CookieKind;
use crate::web::ui;
use crate::web::visit::Visit;

/// The guard that the page at `target` needs, if its URL shows which.
pub(super) fn wanted_guard(target: &str) -> Option<Guard> {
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

/// Where someone who is signed in on `guard` goes: to `target` if it is a local path and not a page of the other guard,
/// else to their home page.
pub(super) fn destination(visit: &Visit, guard: Guard, target: &str) -> String {
    let suits_guard = wanted_guard(target).is_none_or(|wanted| wanted == guard);
    match LocalPath::parse(target) {
        Some(path) if suits_guard => path.to_string(),
        _ => visit.home_path(guard).into(),
    }
}

/// Stores the outcome of a login step in the browser, as a sign-in or a challenge. Returns the URL of the next page.
pub async fn next_page(visit: &Visit, step: LoginStep, target: &str) -> Result<String> {
    let browser = visit.browser().await?;
    match step {
        LoginStep::SignedIn(signed_in) => {
            browser.sign_in(&signed_in).await?;
            Ok(destination(visit, signed_in.caller.sign_in.account.guard, target))
        }
        LoginStep::Challenged(step, challenge) => {
            browser.set_cookie(CookieKind::Challenge, Some(challenge.expose()));
            let page = match step {
                Step::SecondFactor => "/auth/2fa",
                Step::SecondFactorSetup => "/auth/2fa/setup",
                Step::NewPassword => "/auth/password/change",
            };
            Ok(with_query(page, &[("redirect", target)]))
        }
    }
}

/// Stores the outcome of a login step in the browser, and redirects to the next page.
pub async fn continue_login(visit: &Visit, step: LoginStep) -> Result<Redirect> {
    Ok(Redirect::to(&next_page(visit, step, visit.redirect_target()).await?))
}

/// Like [`continue_login`], for a browser that has just come through another site. A redirect would then not carry the
/// `SameSite=Strict` cookies that are being set. The next page normally notices this from `Sec-Fetch-Site`, and reloads
/// itself. Over plain http, browsers do not send that header and the `Referer` may still name this site, so they get a
/// page that leads on instead of a redirect.
pub async fn continue_login_from_another_site(
    visit: &Visit,
    headers: &HeaderMap,
    step: LoginStep,
    target: &str,
) -> Result<Response> {
    let next = next_page(visit, step, target).await?;
    let is_browser_on_plain_http =
        headers.contains_key(header::UPGRADE_INSECURE_REQUESTS) && !headers.contains_key("sec-fetch-site");
    if visit.context.app.config.same_site_strict && is_browser_on_plain_http {
        return Ok(ui::one_moment(visit, &next).into_response());
    }
    Ok(Redirect::to(&next).into_response())
}
