//! The stops that a browser makes on its way to a sign-in provider and back.

use askama::Template;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::cookies::Kind;
use super::input::At;
use super::middleware::cors;
use super::pages::handoff::platform_sign_in;
use super::pages::login::go_on_from_afar;
use super::route::{Access, Hosts, Route, api, site};
use super::ui::{Link, Page};
use super::visit::Visit;
use super::{errors, near_miss};
use crate::accounts::{Guard, Provider};
use crate::login::Options;
use crate::login::methods::social::{self, Arrival, Delivery};
use crate::platform::crypto::token;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::values::local_path::LocalPath;
use crate::sessions::Mode;

pub fn routes() -> Vec<Route> {
    let open = api(Hosts::Both, Access::Open);
    let start = open
        .get("/auth/oauth/{provider}/redirect", start)
        .doc("Send a browser to a provider")
        .query(&["origin", "path", "flow", "redirect"]);
    let callback = open
        .get("/auth/oauth/{provider}/callback", callback)
        .doc("Where the provider sends it back")
        .query(&["code", "state", "error", "ticket"]);
    let stops = [start, callback].map(|route| route.limited().bare(302).also_as("text/html"));
    stops.into_iter().chain([site(Hosts::Both, Access::Guest).get("/auth/callback", deliver)]).collect()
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

fn found(url: &str) -> Response {
    (StatusCode::FOUND, [(header::LOCATION, url)]).into_response()
}

/// A person is looking, although the path is the API's.
fn explain(visit: &Visit, provider: Provider, delivery: Option<&Delivery>, error: Error) -> Response {
    let words = match &error {
        Error::Unavailable(cause) if cause.starts_with(provider.as_str()) => {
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
        errors::stamp(&error, page.footer_link(Link::new("Back to sign-in", visit.login_path(Guard::Web))));
    response.extensions_mut().insert(error);
    response
}

async fn asked_delivery(visit: &Visit, headers: &HeaderMap) -> Result<Delivery> {
    if visit.query.text("flow") == "session" {
        return Ok(Delivery::Session(LocalPath::parse(visit.query.text("redirect"))));
    }
    let own = visit.own_origin();
    let origin = visit.query.get("origin").unwrap_or(&own);
    if origin != own && !cors::is_listed(visit, origin).await? {
        return Err(Error::forbidden("The page that asked for this sign-in is not on an origin in CORS_ORIGINS."));
    }
    Ok(Delivery::Popup { origin: origin.into(), path: return_path(origin, visit.query.text("path"), headers) })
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

async fn start(visit: Visit, headers: HeaderMap, At(provider): At<Provider>) -> Result<Response> {
    Provider::offered(&visit.app.config.oauth).contains(&provider).then_some(()).ok_or(Error::NotFound)?;
    let delivery = match asked_delivery(&visit, &headers).await {
        Ok(delivery) => delivery,
        Err(error) => return Ok(explain(&visit, provider, None, error)),
    };
    let nonce = visit.nonce().unwrap_or_else(token::random);
    Ok(match social::start(&visit, provider, &nonce, delivery.clone()).await {
        Ok(url) => {
            (Kind::Nonce.set(&visit, Some(nonce.expose())).map(|cookie| [(header::SET_COOKIE, cookie)]), found(&url))
                .into_response()
        }
        Err(error) => explain(&visit, provider, Some(&delivery), error),
    })
}

async fn arrive(visit: &Visit, provider: Provider) -> Result<Arrival> {
    let query = &visit.query;
    let nonce = visit.nonce().unwrap_or_default();
    if !visit.realm.is_central() {
        return social::receive(visit, provider, &query.secret("ticket"), &nonce).await;
    }
    let approved = !query.text("code").is_empty() && query.get("error").is_none();
    let code = approved.then(|| query.secret("code"));
    social::redeem(visit, provider, &query.secret("state"), code.as_ref(), &nonce).await
}

async fn callback(visit: Visit, At(provider): At<Provider>) -> Response {
    let answer = match arrive(&visit, provider).await {
        Ok(Arrival::Home(answer)) => *answer,
        Ok(Arrival::Relayed(url)) => return found(&url),
        Err(error) => return explain(&visit, provider, None, error),
    };
    let delivery = answer.started.delivery.clone();
    match social::issue_code(&visit, answer).await {
        Ok(code) => found(&format!("{}/auth/callback?code={}", visit.own_origin(), code.expose())),
        Err(error) => explain(&visit, provider, Some(&delivery), error),
    }
}

async fn deliver(visit: Visit, headers: HeaderMap) -> Result<Response> {
    let code = visit.query.secret("code");
    match social::delivery(&visit, &code, &visit.nonce().unwrap_or_default()).await? {
        Delivery::Session(target) => {
            let step = match social::exchange(&visit, &code, Options::plain(Mode::Cookie)).await {
                Err(refusal @ Error::Forbidden(_)) if visit.host != Host::Ours => {
                    let page = Page::branded(&visit, None).titled("One more step").intro(&refusal.to_string());
                    return Ok(errors::stamp(&refusal, page.maybe(platform_sign_in(&visit))));
                }
                exchanged => exchanged?.0,
            };
            go_on_from_afar(&visit, &headers, step, target.as_deref().unwrap_or_default()).await
        }
        popup => {
            let page = Page::branded(&visit, None).titled("Signing you in…").intro("You can close this window.");
            Ok(page.maybe(tell_opener(&popup, ("code", code.expose()))).into_response())
        }
    }
}
