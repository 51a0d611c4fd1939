//! What other systems check requests with: `GET /auth/verify` for a reverse proxy, and the public keys for a service.

use axum::body::Bytes;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::cookies::Kind;
use super::middleware::guards;
use super::route::{Access, Hosts, Route, site};
use super::visit::is_navigation;
use super::visit::{Origin, Visit, header_text};
use crate::crypto::jwt::PublicKey;
use crate::domain::account::Guard;
use crate::domain::error::{Error, Result};
use crate::domain::local_path::{LocalPath, with_query};
use crate::services::signing_keys;
use crate::services::{Caller, authenticate, remember, sessions};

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

pub async fn answer(visit: &Visit, headers: &HeaderMap) -> Result<Response> {
    let caller = match &visit.bearer {
        Some(token) => guards::by_bearer(visit, token).await,
        None => by_cookie(visit).await,
    };
    let caller = match caller {
        Err(error) if error.status_and_code().0 == 401 => return to_login(visit, headers, error),
        other => other?,
    };
    // Either spelling may be the proxy's and the other the client's, so one unsafe method is enough.
    let methods = ["x-forwarded-method", "x-original-method"].map(|name| header_text(headers, name));
    let changes = methods.into_iter().flatten().any(|method| !matches!(method, "GET" | "HEAD" | "OPTIONS"));
    if visit.bearer.is_none() && changes && visit.origin == Origin::Foreign {
        return Err(Error::forbidden("This request came from another site."));
    }
    // An empty permission is a mistake in the proxy's settings, and must not let everyone in.
    for permission in visit.query.values("permission") {
        if permission.is_empty() {
            return Err(Error::forbidden("The parameter permission is empty. Name a permission, or leave it out."));
        }
        caller.require(permission)?;
    }
    identity_headers(&caller).map(IntoResponse::into_response)
}

/// Reads cookies and never sets one, since a proxy would drop it.
async fn by_cookie(visit: &Visit) -> Result<Caller> {
    let session = match visit.cookies.get(visit, Kind::Session).and_then(|value| value.parse().ok()) {
        Some(id) => sessions::find(visit, id).await?,
        None => None,
    };
    let mut refusal = Error::Unauthenticated;
    for guard in visit.shared_guards()? {
        let mut checked = match session.as_ref().and_then(|session| session.seat(*guard)) {
            Some(seat) => authenticate::seat(visit, seat).await,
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
    if visit.query.flag("redirect") && visit.bearer.is_none() && is_navigation(headers) {
        Ok((StatusCode::FOUND, location).into_response())
    } else {
        Ok((location, error).into_response())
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
