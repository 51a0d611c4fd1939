//! `GET /auth/verify`: a reverse proxy asks whether to let a request through, and who made it.

use axum::Extension;
use axum::body::Bytes;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use schemars::JsonSchema;
use serde::Deserialize;
use uuid::Uuid;

use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::sessions::{Caller, authenticate, browser_sessions, remember};
use crate::tenants;
use crate::web::cookies::CookieKind;
use crate::web::errors::{self, AlreadyPresented, ErrorShape};
use crate::web::extract::Query;
use crate::web::guards;
use crate::web::headers::{header_text, person_is_looking};
use crate::web::responses::{DocumentedAs, Found};
use crate::web::route::{Access, Hosts, Route, protocol};
use crate::web::ui::{self, Link, Page};
use crate::web::visit::{Origin, Visit};

pub fn routes() -> Vec<Route> {
    let route = protocol(Hosts::Both, Access::Open).get("/auth/verify", verify);
    let route = route.summary("Check a request for a reverse proxy").errors(ErrorShape::PageOrBody(errors::envelope));
    // This is the busiest route by far. Skipping the router skips no access check, because the handler does its own.
    vec![route.quiet().skips_router(verify_directly)]
}

#[derive(Deserialize, JsonSchema)]
struct VerifyQuery {
    /// A permission that the person must have. It can be repeated.
    #[schemars(with = "String")]
    permission: Vec<String>,
    /// Accept this guard alone.
    #[schemars(with = "Guard")]
    #[expect(dead_code, reason = "`Visit::asked_guard` reads it, as on every route")]
    guard: Option<String>,
    /// With 1, a browser that is not signed in is sent to the login page.
    #[schemars(with = "String")]
    redirect: bool,
}

async fn verify(
    visit: Visit,
    Query(query): Query<VerifyQuery>,
    headers: HeaderMap,
) -> Result<DocumentedAs<((), Found)>> {
    answer(&visit, &query, &headers).await.map(DocumentedAs::new)
}

/// Answers `GET` requests without the router. [`verify`] gives the same answers, and gets only the `HEAD` requests.
fn verify_directly(request: Request) -> BoxFuture<'static, Response> {
    let (parts, _) = request.into_parts();
    let answered = async move {
        let visit = parts.extensions.get::<Visit>().ok_or(Error::NotFound)?;
        answer(visit, &visit.query.to_struct()?, &parts.headers).await
    };
    Box::pin(answered.map(IntoResponse::into_response))
}

async fn answer(visit: &Visit, query: &VerifyQuery, headers: &HeaderMap) -> Result<Response> {
    if forwards_several_hosts(headers) {
        return Err(Error::BadRequest("X-Forwarded-Host names more than one host.".into()));
    }
    let bearer = guards::deciding_bearer(visit);
    let caller = match bearer {
        Some(token) => guards::by_bearer(visit, token).await,
        None => by_cookie(visit).await,
    };
    let caller = match caller {
        Err(error) if error.status_and_code().0 == 401 => return to_login(visit, query, headers, error),
        other => other?,
    };
    if bearer.is_none() && visit.origin == Origin::Foreign && may_change_something(headers) {
        return Err(Error::forbidden("This request came from another site."));
    }
    // An empty permission is a mistake in the proxy's settings, and must not let everyone in.
    for permission in &query.permission {
        if permission.is_empty() {
            return Err(Error::forbidden("The parameter permission is empty. Name a permission, or leave it out."));
        }
        match caller.require(permission) {
            Err(refusal) if person_is_looking(headers) => {
                let page = Box::pin(no_access_page(visit, &caller, permission)).await?;
                return Ok(
                    (StatusCode::FORBIDDEN, Extension(AlreadyPresented), Extension(refusal), page).into_response()
                );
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

/// Whether the original request, which the proxy is asking about, has an unsafe method or opens a WebSocket.
fn may_change_something(headers: &HeaderMap) -> bool {
    // The proxy may have set either header and the client the other, so an unsafe method in one of them is enough.
    let methods = ["x-forwarded-method", "x-original-method"].map(|name| header_text(headers, name));
    // A WebSocket opens with a GET, and CORS does not apply to it. Proxies drop `Upgrade`, but pass on
    // `Sec-WebSocket-Version`.
    headers.contains_key(header::SEC_WEBSOCKET_VERSION)
        || methods.into_iter().flatten().any(|method| !matches!(method, "GET" | "HEAD" | "OPTIONS"))
}

/// Shown at the application's own address, in place of the page that needs `permission`.
async fn no_access_page(visit: &Visit, caller: &Caller, permission: &str) -> Result<Page> {
    let policy = tenants::policy_of(&visit.context.app, &visit.context.realm).await?;
    let description = visit.context.app.config.catalogue.permissions.get(permission);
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
            visit.context.realm_name()
        )))
        .footer_link(Link::new("Go to the start page", "/"))
        .footer_link(Link::new("Your account", &account));
    Ok(page)
}

/// Finds the caller by a session cookie or a remember cookie. It never sets a cookie, since a proxy would drop it.
async fn by_cookie(visit: &Visit) -> Result<Caller> {
    let session = match visit.cookie(CookieKind::Session).and_then(|value| value.parse().ok()) {
        Some(id) => browser_sessions::find(&visit.context, id).await?,
        None => None,
    };
    let mut refusal = Error::Unauthenticated;
    for guard in visit.shared_guards()? {
        let mut checked = match session.as_ref().and_then(|session| session.guard_session(*guard)) {
            Some(guard_session) => authenticate::session(&visit.context, guard_session).await,
            None => Err(Error::Unauthenticated),
        };
        if matches!(checked, Err(Error::Unauthenticated))
            && let Some(cookie) = visit.cookie(CookieKind::Remember(*guard))
        {
            checked = Box::pin(remember::prove(&visit.context, *guard, cookie)).await;
        }
        match checked {
            Err(Error::Unauthenticated) => {}
            Err(error) if error.cause().is_none() => refusal = error,
            decided => return decided,
        }
    }
    Err(refusal)
}

/// Answers a guest with the login page's address: as a redirect for a person if `redirect` is set, and otherwise in the
/// `Location` header of `error`.
fn to_login(visit: &Visit, query: &VerifyQuery, headers: &HeaderMap, error: Error) -> Result<Response> {
    let original_url = header_text(headers, "x-original-url").and_then(|url| url::Url::parse(url).ok());
    let original = original_url.as_ref().map(|url| &url[url::Position::BeforePath..]);
    let wanted = header_text(headers, "x-forwarded-uri").or(original).and_then(LocalPath::parse);
    let guard = visit.asked_guard()?.unwrap_or(Guard::Web);
    let login = with_query(
        &(visit.context.own_origin() + visit.login_path(guard)),
        &[("redirect", wanted.as_deref().unwrap_or_default())],
    );
    let location = [(header::LOCATION, login)];
    if query.redirect && person_is_looking(headers) {
        Ok((StatusCode::FOUND, location).into_response())
    } else {
        // The proxy needs the `Location`, which an error page would lose.
        Ok((location, Extension(AlreadyPresented), error).into_response())
    }
}

/// The `Remote-*` headers that tell the application who is calling. Every one is always there, empty if need be, so
/// that a proxy which copies them overwrites forged ones.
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
    let account = &caller.identity.account;
    let home = &caller.identity.home;
    let tenant = caller.realm.tenant();
    // All the values share one allocation.
    let mut text = String::with_capacity(256);
    let mut ends = Vec::with_capacity(NAMES.len());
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

    let text = Bytes::from(text);
    let mut start = 0;
    // With room for the headers that the layers add.
    let mut headers = HeaderMap::with_capacity(12);
    for (name, end) in NAMES.into_iter().zip(ends) {
        headers.insert(name, HeaderValue::from_maybe_shared(text.slice(start..end)).map_err(Error::internal)?);
        start = end;
    }
    Ok(headers)
}
