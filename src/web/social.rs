//! The routes that a browser passes through on its way to a sign-in provider and back.

use askama::Template;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Deserialize;

use super::cookies::CookieKind;
use super::errors::{self, AlreadyPresented};
use super::extract::{Path, Query};
use super::layers::cors;
use super::near_miss;
use super::pages::after_login::continue_login_from_another_site;
use super::pages::handoff::platform_sign_in;
use super::responses::{DocumentedAs, Found, OrHtml};
use super::route::{Access, Hosts, Route, api, pages};
use super::ui::{Link, Page};
use super::visit::Visit;
use crate::accounts::{Guard, Provider};
use crate::login::LoginOptions;
use crate::login::methods::social::{self, Arrival, Delivery};
use crate::platform::crypto::token;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::values::local_path::LocalPath;
use crate::platform::values::password::Secret;
use crate::sessions::Mode;

pub fn routes() -> Vec<Route> {
    let open = api(Hosts::Both, Access::Open);
    vec![
        open.get("/auth/oauth/{provider}/redirect", start).rate_limited().summary("Send a browser to a provider"),
        open.get("/auth/oauth/{provider}/callback", callback)
            .rate_limited()
            .summary("Where the provider sends it back"),
        pages(Hosts::Both, Access::Guest).get("/auth/callback", deliver),
    ]
}

/// A redirect, or a page that explains what went wrong.
type RedirectOrPage = DocumentedAs<(Found, OrHtml)>;

#[derive(Deserialize, JsonSchema)]
struct StartQuery {
    /// For a popup: the origin of the page that opened it.
    origin: Option<String>,
    /// For a popup: a page on `origin` that receives the code if the popup has lost its opener.
    path: String,
    /// Set it to `session` to sign this browser in, with no popup.
    flow: String,
    /// With `flow=session`: the page to go to afterwards.
    redirect: String,
}

#[derive(Deserialize, JsonSchema)]
struct CallbackQuery {
    code: Secret,
    state: Secret,
    error: Option<String>,
    /// On a tenant's host: what central passes on in place of the provider's code.
    ticket: Secret,
}

#[derive(Deserialize)]
struct CodeQuery {
    code: Secret,
}

/// The script with which a popup passes its result, a code or an error, to the page that opened it.
#[derive(Template)]
#[template(
    ext = "html",
    source = "<script type=\"module\" src=\"/auth/assets/callback.js\" data-origin=\"{{ origin }}\" \
              data-path=\"{{ path }}\" data-{{ result.0 }}=\"{{ result.1 }}\"></script>"
)]
struct OpenerScript<'a> {
    origin: &'a str,
    path: &'a str,
    /// `code` or `error`, and its value.
    result: (&'static str, &'a str),
}

/// `None` unless the login runs in a popup.
fn opener_script<'a>(delivery: &'a Delivery, result: (&'static str, &'a str)) -> Option<OpenerScript<'a>> {
    let Delivery::Popup { origin, path } = delivery else { return None };
    Some(OpenerScript { origin, path: path.as_deref().unwrap_or_default(), result })
}

/// Shows `error` as a page. These routes are under the API's path, but it is a person's browser that loads them.
fn error_page(visit: &Visit, provider: Provider, delivery: Option<&Delivery>, error: Error) -> RedirectOrPage {
    let message = match &error {
        Error::ProviderUnavailable(_) => {
            format!(
                "{} is not answering right now. Try again in a moment, or sign in with your password.",
                provider.label()
            )
        }
        other => other.to_string(),
    };
    let page =
        Page::branded(visit, None).titled(&format!("Sign-in with {} did not work", provider.label())).intro(&message);
    let page = page.maybe(delivery.and_then(|delivery| opener_script(delivery, ("error", &message))));
    let page = if matches!(error, Error::Forbidden(_)) { page.maybe(platform_sign_in(visit)) } else { page };
    let mut response =
        errors::with_status_of(&error, page.footer_link(Link::new("Back to sign-in", visit.login_path(Guard::Web))));
    response.extensions_mut().insert(error);
    response.extensions_mut().insert(AlreadyPresented);
    RedirectOrPage::new(response)
}

/// How the query wants the login's result delivered: as a session, or through a popup to an allowed origin.
async fn asked_delivery(visit: &Visit, query: &StartQuery, headers: &HeaderMap) -> Result<Delivery> {
    if query.flow == "session" {
        return Ok(Delivery::Session(LocalPath::parse(&query.redirect)));
    }
    let own_origin = visit.context.own_origin();
    let origin = query.origin.as_deref().unwrap_or(&own_origin);
    if origin != own_origin && !cors::is_listed(&visit.context, origin).await? {
        return Err(Error::forbidden("The page that asked for this sign-in is not on an origin in CORS_ORIGINS."));
    }
    Ok(Delivery::Popup { origin: origin.into(), path: return_path(origin, &query.path, headers) })
}

/// The page on `origin` to which a popup that has lost its opener takes the code, in the URL's fragment.
///
/// A browser keeps a fragment across redirects, so whoever chooses a page that redirects gets the code. Anyone can
/// write a link to us, so `asked` counts only if the `Referer` shows that the request comes from `origin`. A path with
/// a query is replaced by `/`, because most pages that redirect take their target from the query.
fn return_path(origin: &str, asked: &str, headers: &HeaderMap) -> Option<LocalPath> {
    let referrer = headers.get(header::REFERER)?.to_str().ok()?;
    if !referrer.starts_with(&format!("{origin}/")) {
        return None;
    }
    let has_query = asked.contains(['?', '#']) || near_miss::has_mangled_query(asked);
    if has_query {
        return LocalPath::parse("/");
    }
    LocalPath::parse(asked).or_else(|| LocalPath::parse("/"))
}

async fn start(
    visit: Visit,
    headers: HeaderMap,
    Path(provider): Path<Provider>,
    Query(query): Query<StartQuery>,
) -> Result<RedirectOrPage> {
    if !Provider::offered(&visit.context.app.config.oauth).contains(&provider) {
        return Err(Error::NotFound);
    }
    let delivery = match asked_delivery(&visit, &query, &headers).await {
        Ok(delivery) => delivery,
        Err(error) => return Ok(error_page(&visit, provider, None, error)),
    };
    let nonce = visit.nonce().unwrap_or_else(token::random);
    match social::start(&visit.context, provider, &nonce, delivery.clone()).await {
        Ok(url) => Ok(RedirectOrPage::new((CookieKind::Nonce.header(&visit.context, nonce.expose()), Found(url)))),
        Err(error) => Ok(error_page(&visit, provider, Some(&delivery), error)),
    }
}

/// On central, redeems the provider's code. On a tenant's host, redeems the ticket that central has passed on.
async fn read_callback(visit: &Visit, provider: Provider, query: &CallbackQuery) -> Result<Arrival> {
    let nonce = visit.nonce().unwrap_or_default();
    if !visit.context.realm.is_central() {
        return social::receive(&visit.context, provider, &query.ticket, &nonce).await;
    }
    let is_approved = !query.code.expose().is_empty() && query.error.is_none();
    let code = if is_approved { Some(&query.code) } else { None };
    social::redeem(&visit.context, provider, &query.state, code, &nonce).await
}

async fn callback(visit: Visit, Path(provider): Path<Provider>, Query(query): Query<CallbackQuery>) -> RedirectOrPage {
    let answer = match read_callback(&visit, provider, &query).await {
        Ok(Arrival::Home(answer)) => *answer,
        Ok(Arrival::Relayed(url)) => return RedirectOrPage::new(Found(url)),
        Err(error) => return error_page(&visit, provider, None, error),
    };
    let delivery = answer.started.delivery.clone();
    match social::issue_code(&visit.context, answer).await {
        Ok(code) => {
            RedirectOrPage::new(Found(format!("{}/auth/callback?code={}", visit.context.own_origin(), code.expose())))
        }
        Err(error) => error_page(&visit, provider, Some(&delivery), error),
    }
}

/// The last step: signs this browser in with the code, or has the popup pass the code to its opener.
async fn deliver(visit: Visit, headers: HeaderMap, Query(CodeQuery { code }): Query<CodeQuery>) -> Result<Response> {
    match social::delivery(&visit.context, &code, &visit.nonce().unwrap_or_default()).await? {
        Delivery::Session(target) => {
            let step = match social::exchange(&visit.context, &code, LoginOptions::plain(Mode::Cookie)).await {
                Err(refusal @ Error::Forbidden(_)) if visit.context.host != Host::Ours => {
                    let page = Page::branded(&visit, None).titled("One more step").intro(&refusal.to_string());
                    return Ok(errors::with_status_of(&refusal, page.maybe(platform_sign_in(&visit))));
                }
                exchanged => exchanged?.0,
            };
            continue_login_from_another_site(&visit, &headers, step, target.as_deref().unwrap_or_default()).await
        }
        popup => {
            let page = Page::branded(&visit, None).titled("Signing you in…").intro("You can close this window.");
            Ok(page.maybe(opener_script(&popup, ("code", code.expose()))).into_response())
        }
    }
}
