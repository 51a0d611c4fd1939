//! The routes of a hand-off: arriving on a tenant's host, and the steps from its subdomain to a custom domain.

use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::after_login::continue_login_from_another_site;
use crate::accounts::Guard;
use crate::login::handoff;
use crate::platform::crypto::token;
use crate::platform::error::Result;
use crate::platform::realms::host::Host;
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::sessions::Caller;
use crate::web::cookies::CookieKind;
use crate::web::extract::Query;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Page, Screen};
use crate::web::visit::Visit;

const CONTINUE: &str = "/auth/continue";

pub fn routes() -> Vec<Route> {
    let user = pages(Hosts::Tenant, Access::Guard(Guard::Web));
    vec![
        user.get(CONTINUE, ask),
        user.post(CONTINUE, approve).rate_limited(),
        pages(Hosts::Tenant, Access::Open).get("/auth/handoff/begin", set_nonce).rate_limited(),
        user.get("/auth/handoff/confirm", confirm).rate_limited(),
        pages(Hosts::Tenant, Access::Guest).get("/auth/handoff", arrive).rate_limited(),
    ]
}

/// Adds `?redirect=` to `url`, so that the page that the person is on their way to is not lost.
fn with_redirect_target(visit: &Visit, url: &str) -> String {
    with_query(url, &[("redirect", visit.redirect_target())])
}

/// For a custom domain's login page: where a platform account signs in instead.
pub fn platform_sign_in(visit: &Visit) -> Option<ui::Html> {
    let url =
        with_redirect_target(visit, &visit.context.link(CONTINUE, &[("to", visit.context.host.custom_domain()?)]));
    let label = format!("Sign in with a {} account", visit.context.app.config.app_name);
    let for_whom = ui::note("Owners, and people with one account for several organizations, sign in here:");
    Some(for_whom + ui::stack([ui::quiet_link(&label, &url)]))
}

/// Asks whether to continue to a custom domain, because a link alone must not hand someone's session to another host.
async fn ask(screen: Screen, caller: Caller) -> Result<Response> {
    // Only a sign-in on the subdomain can be handed to a custom domain, so the question is asked there.
    if screen.context.host != Host::Ours {
        let on_subdomain = screen.context.link(CONTINUE, &[("to", screen.param("to"))]);
        return Ok(Redirect::to(&with_redirect_target(&screen, &on_subdomain)).into_response());
    }
    let target = handoff::own_domain(&caller, screen.param("to")).await?;
    let domain = target.host.custom_domain().unwrap_or_default();
    let form = screen.form(CONTINUE).hidden("to", domain).hidden("redirect", screen.redirect_target());
    let intro = format!(
        "It is an address of {}. You will be signed in there as {}.",
        screen.context.realm_name(),
        caller.identity.home.email
    );
    let card = Card::new(&format!("Continue to {domain}")).intro(&intro).with(form.submit("Continue"));
    Ok(screen.page("Continue").with(card).into_response())
}

/// Step 1, on the subdomain: the person has agreed. Answers with a page that leads on, because the content security
/// policy would stop a redirect to another host after a form.
async fn approve(visit: Visit, caller: Caller) -> Result<Page> {
    let link = with_redirect_target(&visit, &handoff::approve_domain(&caller, visit.param("to")).await?);
    Ok(ui::one_moment(&visit, &link))
}

#[derive(Deserialize)]
struct HandoffQuery {
    token: Secret,
    /// The hash of the nonce that the custom domain has set.
    nonce: String,
}

/// Step 2, on the custom domain: sets a nonce in the browser, and sends it back to the subdomain with the nonce's hash.
async fn set_nonce(visit: Visit, Query(query): Query<HandoffQuery>) -> Result<Response> {
    let nonce = visit.nonce().unwrap_or_else(token::random);
    let link = handoff::ask_subdomain(&visit.context, &query.token, &nonce)?;
    let cookie = CookieKind::Nonce.header(&visit.context, nonce.expose());
    Ok((cookie, Redirect::to(&with_redirect_target(&visit, &link))).into_response())
}

/// Step 3, on the subdomain: trades the approval for a link that works only in the browser that has the nonce.
async fn confirm(visit: Visit, caller: Caller, Query(query): Query<HandoffQuery>) -> Result<Redirect> {
    let link = handoff::link_to_domain(&caller, &query.token, &query.nonce).await?;
    Ok(Redirect::to(&with_redirect_target(&visit, &link)))
}

/// The last step of every hand-off: redeems the link's token on the host that it leads to.
async fn arrive(visit: Visit, headers: HeaderMap, Query(query): Query<HandoffQuery>) -> Result<Response> {
    let step = handoff::redeem(&visit.context, &query.token, visit.nonce().as_ref()).await?;
    continue_login_from_another_site(&visit, &headers, step, visit.redirect_target()).await
}
