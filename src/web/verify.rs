//! What other systems check requests with: `GET /auth/verify` for a reverse proxy, and the public keys for a service.

use axum::Extension;
use axum::body::Bytes;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::cookies::Kind;
use super::errors::AsItIs;
use super::middleware::guards;
use super::route::{Access, Hosts, Route, site};
use super::ui::{self, Link, Page};
use super::visit::{Origin, Visit, bearer_token, header_text, is_navigation};
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::sessions::tokens::jwt::PublicKey;
use crate::sessions::tokens::signing_keys;
use crate::sessions::{Caller, authenticate, browser_sessions, remember};
use crate::tenants;

pub const PATH: &str = "/auth/verify";

pub fn routes() -> Vec<Route> {
    let route = site(Hosts::Both, Access::Open)
        .get(PATH, async |visit: Visit, headers: HeaderMap| answer(&visit, &headers).await);
    vec![
        route
            .doc("Check a request for a reverse proxy")
            .query(&["permission", "guard", "redirect"])
            .bare(200)
            .bare(302),
        site(Hosts::Both, Access::Open)
            .get("/.well-known/jwks.json", public_keys)
            .doc("The keys that check RS256 tokens")
            .ok::<KeySet>(),
    ]
}

#[derive(serde::Serialize, schemars::JsonSchema)]
struct KeySet {
    keys: Vec<PublicKey>,
}

async fn public_keys(visit: Visit) -> Result<axum::Json<KeySet>> {
    Ok(axum::Json(KeySet { keys: signing_keys::current(&visit.app).await?.public.clone() }))
}

/// Whether this is a check whose refusal the proxy will show to a person, who needs a page rather than JSON.
pub fn is_for_person(request: &Parts) -> bool {
    request.uri.path() == PATH && person_is_looking(&request.headers)
}

fn person_is_looking(headers: &HeaderMap) -> bool {
    is_navigation(headers) && bearer_token(headers).is_none()
}

pub async fn answer(visit: &Visit, headers: &HeaderMap) -> Result<Response> {
    if forwards_several_hosts(headers) {
        return Err(Error::BadRequest("X-Forwarded-Host names more than one host.".into()));
    }
    let bearer = guards::deciding_bearer(visit);
    let caller = match bearer {
        Some(token) => guards::by_bearer(visit, token).await,
        None => by_cookie(visit).await,
    };
    let caller = match caller {
        Err(error) if error.status_and_code().0 == 401 => return to_login(visit, headers, error),
        other => other?,
    };
    if bearer.is_none() && visit.origin == Origin::Foreign && may_change_something(headers) {
        return Err(Error::forbidden("This request came from another site."));
    }
    // An empty permission is a mistake in the proxy's settings, and must not let everyone in.
    for permission in visit.query.values("permission") {
        if permission.is_empty() {
            return Err(Error::forbidden("The parameter permission is empty. Name a permission, or leave it out."));
        }
        match caller.require(permission) {
            Err(refusal) if person_is_looking(headers) => {
                let page = Box::pin(no_access_page(visit, &caller, permission)).await?;
                return Ok((StatusCode::FORBIDDEN, Extension(AsItIs), Extension(refusal), page).into_response());
            }
            checked => checked?,
        }
    }
    identity_headers(&caller).map(IntoResponse::into_response)
}

/// Proxies copy a client's `Host: a.example.com,b.example.com` into this header. We read the last name, and many
/// applications read the first, so one tenant's user would be let in under another tenant's host.
fn forwards_several_hosts(headers: &HeaderMap) -> bool {
    let values = headers.get_all("x-forwarded-host").iter();
    let mut hosts = values.flat_map(|value| value.as_bytes().split(|byte| *byte == b',')).map(<[u8]>::trim_ascii);
    let Some(first) = hosts.next() else { return false };
    hosts.any(|other| !other.eq_ignore_ascii_case(first))
}

/// About the request that the proxy is asking for.
fn may_change_something(headers: &HeaderMap) -> bool {
    // Either spelling may be the proxy's and the other the client's, so one unsafe method is enough.
    let methods = ["x-forwarded-method", "x-original-method"].map(|name| header_text(headers, name));
    // A WebSocket opens with a GET, and CORS does not apply to it. Proxies keep `Upgrade` from us, but not this header.
    headers.contains_key(header::SEC_WEBSOCKET_VERSION)
        || methods.into_iter().flatten().any(|method| !matches!(method, "GET" | "HEAD" | "OPTIONS"))
}

/// Shown at the application's own address, in place of the page that needs `permission`.
async fn no_access_page(visit: &Visit, caller: &Caller, permission: &str) -> Result<Page> {
    let policy = tenants::policy_of(&visit.app, &visit.realm).await?;
    let description = visit.app.config.catalogue.permissions.get(permission);
    let needs = ui::row(description.map(ui::text).into_iter().chain([ui::code(permission)]));
    let account = with_query("/account", &[("guard", caller.sign_in.account.guard.as_str())]);
    let page = Page::branded(visit, Some(&policy.settings))
        .titled("No access")
        .intro(&format!(
            "You are signed in as {}. This page needs a permission that you do not have:",
            caller.identity.home.email
        ))
        .with(needs)
        .with(ui::paragraph(format!(
            "Ask an administrator of {} to give it to you, then reload this page. \
             To use another account, sign out on your account page.",
            visit.realm_name()
        )))
        .footer_link(Link::new("Go to the start page", "/"))
        .footer_link(Link::new("Your account", &account));
    Ok(page)
}

/// Reads cookies and never sets one, since a proxy would drop it.
async fn by_cookie(visit: &Visit) -> Result<Caller> {
    let session = match visit.cookies.get(visit, Kind::Session).and_then(|value| value.parse().ok()) {
        Some(id) => browser_sessions::find(visit, id).await?,
        None => None,
    };
    let mut refusal = Error::Unauthenticated;
    for guard in visit.shared_guards()? {
        let mut checked = match session.as_ref().and_then(|session| session.guard_session(*guard)) {
            Some(guard_session) => authenticate::session(visit, guard_session).await,
            None => Err(Error::Unauthenticated),
        };
        if matches!(checked, Err(Error::Unauthenticated))
            && let Some(cookie) = visit.cookies.get(visit, Kind::Remember(*guard))
        {
            checked = Box::pin(remember::prove(visit, *guard, cookie)).await;
        }
        match checked {
            Err(Error::Unauthenticated) => {}
            Err(error) if error.cause().is_none() => refusal = error,
            decided => return decided,
        }
    }
    Err(refusal)
}

fn to_login(visit: &Visit, headers: &HeaderMap, error: Error) -> Result<Response> {
    let original_url = header_text(headers, "x-original-url").and_then(|url| url::Url::parse(url).ok());
    let original = original_url.as_ref().map(|url| &url[url::Position::BeforePath..]);
    let wanted = header_text(headers, "x-forwarded-uri").or(original).and_then(LocalPath::parse);
    let guard = visit.asked_guard()?.unwrap_or(Guard::Web);
    let login = with_query(
        &(visit.own_origin() + visit.login_path(guard)),
        &[("redirect", wanted.as_deref().unwrap_or_default())],
    );
    let location = [(header::LOCATION, login)];
    if visit.query.flag("redirect") && person_is_looking(headers) {
        Ok((StatusCode::FOUND, location).into_response())
    } else {
        // The proxy needs the `Location`, which an error page would lose.
        Ok((location, Extension(AsItIs), error).into_response())
    }
}

/// Every header is always there, empty if need be, so that a proxy which copies them overwrites forged ones.
fn identity_headers(caller: &Caller) -> Result<HeaderMap> {
    const NAMES: [HeaderName; 7] = [
        HeaderName::from_static("remote-user"),
        HeaderName::from_static("remote-email"),
        HeaderName::from_static("remote-name"),
        HeaderName::from_static("remote-groups"),
        HeaderName::from_static("remote-tenant"),
        HeaderName::from_static("remote-tenant-id"),
        HeaderName::from_static("remote-impersonator"),
    ];
    let (account, home, tenant) = (&caller.identity.account, &caller.identity.home, caller.realm.tenant());
    // All the values share one allocation.
    let (mut text, mut ends) = (String::with_capacity(256), Vec::with_capacity(NAMES.len()));
    let mut put = |value: &str| {
        text.push_str(value);
        ends.push(text.len());
    };
    let mut buffer = Uuid::encode_buffer();
    put(account.id.0.hyphenated().encode_lower(&mut buffer));
    put(&home.email);
    put(&home.name);
    put(&account.roles.join(","));
    put(tenant.map_or("", |tenant| &tenant.slug));
    put(tenant.map_or("", |tenant| tenant.id.0.hyphenated().encode_lower(&mut buffer)));
    put(caller.impersonator.as_ref().map_or("", |admin| admin.id.0.hyphenated().encode_lower(&mut buffer)));

    let (text, mut start, mut headers) = (Bytes::from(text), 0, HeaderMap::with_capacity(12));
    for (name, end) in NAMES.into_iter().zip(ends) {
        headers.insert(name, HeaderValue::from_maybe_shared(text.slice(start..end)).map_err(Error::internal)?);
        start = end;
    }
    Ok(headers)
}
