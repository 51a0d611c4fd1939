//! The stops that a browser makes on its way to a sign-in provider and back.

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
use crate::login::Options;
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
type Stop = DocumentedAs<(Found, OrHtml)>;

#[derive(Deserialize, JsonSchema)]
struct StartQuery {
    /// For a popup: the origin of the page that opened it.
    origin: Option<String>,
    /// For a popup: a page on that origin that can take the code if the opener is cut off.
    path: String,
    /// `session` signs this browser in, with no popup.
    flow: String,
    /// With `session`: the page to go to afterwards.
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

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<script type="module" src="/auth/assets/callback.js" data-origin="{{ origin }}" data-path="{{ path }}" data-{{ result.0 }}="{{ result.1 }}"></script>"#
)]
struct TellOpener<'a> {
    origin: &'a str,
    path: &'a str,
    result: (&'static str, &'a str),
}

fn tell_opener<'a>(delivery: &'a Delivery, result: (&'static str, &'a str)) -> Option<TellOpener<'a>> {
    let Delivery::Popup { origin, path } = delivery else { return None };
    Some(TellOpener { origin, path: path.as_deref().unwrap_or_default(), result })
}

/// A person is looking, although the path is the API's.
fn explain(visit: &Visit, provider: Provider, delivery: Option<&Delivery>, error: Error) -> Stop {
    let words = match &error {
        Error::ProviderUnavailable(_) => {
            format!(
                "{} is not answering right now. Try again in a moment, or sign in with your password.",
                provider.label()
            )
        }
        other => other.to_string(),
    };
    let page =
        Page::branded(visit, None).titled(&format!("Sign-in with {} did not work", provider.label())).intro(&words);
    let page = page.maybe(delivery.and_then(|delivery| tell_opener(delivery, ("error", &words))));
    let page = if matches!(error, Error::Forbidden(_)) { page.maybe(platform_sign_in(visit)) } else { page };
    let mut response =
        errors::with_status_of(&error, page.footer_link(Link::new("Back to sign-in", visit.login_path(Guard::Web))));
    response.extensions_mut().insert(error);
    response.extensions_mut().insert(AlreadyPresented);
    Stop::new(response)
}

async fn asked_delivery(visit: &Visit, query: &StartQuery, headers: &HeaderMap) -> Result<Delivery> {
    if query.flow == "session" {
        return Ok(Delivery::Session(LocalPath::parse(&query.redirect)));
    }
    let own = visit.context.own_origin();
    let origin = query.origin.as_deref().unwrap_or(&own);
    if origin != own && !cors::is_listed(&visit.context, origin).await? {
        return Err(Error::forbidden("The page that asked for this sign-in is not on an origin in CORS_ORIGINS."));
    }
    Ok(Delivery::Popup { origin: origin.into(), path: return_path(origin, &query.path, headers) })
}

/// The page on `origin` to which a popup that has lost its opener takes the code, in the URL's fragment.
///
/// A browser keeps a fragment across redirects, so whoever chooses a page that redirects gets the code. Anyone can write
/// a link to us, so `asked` counts only if the browser says that it comes from `origin`. And it has no query, which most
/// redirects need.
fn return_path(origin: &str, asked: &str, headers: &HeaderMap) -> Option<LocalPath> {
    let referrer = headers.get(header::REFERER)?.to_str().ok()?;
    if !referrer.starts_with(&format!("{origin}/")) {
        return None;
    }
    let has_query = asked.contains(['?', '#']) || near_miss::has_mangled_query(asked);
    LocalPath::parse(asked).filter(|_| !has_query).or_else(|| LocalPath::parse("/"))
}

async fn start(
    visit: Visit,
    headers: HeaderMap,
    Path(provider): Path<Provider>,
    Query(query): Query<StartQuery>,
) -> Result<Stop> {
    if !Provider::offered(&visit.context.app.config.oauth).contains(&provider) {
        return Err(Error::NotFound);
    }
    let delivery = match asked_delivery(&visit, &query, &headers).await {
        Ok(delivery) => delivery,
        Err(error) => return Ok(explain(&visit, provider, None, error)),
    };
    let nonce = visit.nonce().unwrap_or_else(token::random);
    match social::start(&visit.context, provider, &nonce, delivery.clone()).await {
        Ok(url) => Ok(Stop::new((CookieKind::Nonce.header(&visit.context, nonce.expose()), Found(url)))),
        Err(error) => Ok(explain(&visit, provider, Some(&delivery), error)),
    }
}

async fn arrive(visit: &Visit, provider: Provider, query: &CallbackQuery) -> Result<Arrival> {
    let nonce = visit.nonce().unwrap_or_default();
    if !visit.context.realm.is_central() {
        return social::receive(&visit.context, provider, &query.ticket, &nonce).await;
    }
    let is_approved = !query.code.expose().is_empty() && query.error.is_none();
    let code = if is_approved { Some(&query.code) } else { None };
    social::redeem(&visit.context, provider, &query.state, code, &nonce).await
}

async fn callback(visit: Visit, Path(provider): Path<Provider>, Query(query): Query<CallbackQuery>) -> Stop {
    let answer = match arrive(&visit, provider, &query).await {
        Ok(Arrival::Home(answer)) => *answer,
        Ok(Arrival::Relayed(url)) => return Stop::new(Found(url)),
        Err(error) => return explain(&visit, provider, None, error),
    };
    let delivery = answer.started.delivery.clone();
    match social::issue_code(&visit.context, answer).await {
        Ok(code) => Stop::new(Found(format!("{}/auth/callback?code={}", visit.context.own_origin(), code.expose()))),
        Err(error) => explain(&visit, provider, Some(&delivery), error),
    }
}

async fn deliver(visit: Visit, headers: HeaderMap, Query(CodeQuery { code }): Query<CodeQuery>) -> Result<Response> {
    match social::delivery(&visit.context, &code, &visit.nonce().unwrap_or_default()).await? {
        Delivery::Session(target) => {
            let step = match social::exchange(&visit.context, &code, Options::plain(Mode::Cookie)).await {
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
            Ok(page.maybe(tell_opener(&popup, ("code", code.expose()))).into_response())
        }
    }
}
