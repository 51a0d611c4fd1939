//! Lets the front ends in `CORS_ORIGINS` call the API with credentials.
//!
//! tower-http's CORS layer does not fit: which origins are let in depends on the request's tenant, and the CSRF check
//! needs the same answer.

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::from_fn::Next;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::realms::site::{host_of_origin, normalize_host};
use crate::tenants;
use crate::web::headers::header_text;
use crate::web::incoming::Incoming;
use crate::web::route::Audience;
use crate::web::visit::{Origin, Visit};

pub async fn allow_listed_origins(request: Request, next: impl Next) -> Result<Response> {
    let Some(visit) = request.extensions().get::<Visit>() else { return Ok(next.run(request).await) };
    let relation = visit.origin;
    let is_for_programs = Incoming::of(&request)?.needs.audience == Audience::Programs;
    let origin = request.headers().get(header::ORIGIN).cloned();
    let mut response =
        if is_preflight(&request) { preflight(relation, request.headers()) } else { next.run(request).await };
    if is_for_programs && let Some(origin) = origin {
        add_headers(relation, origin, response.headers_mut());
    }
    Ok(response)
}

/// How the request's `Origin` relates to the host that it was sent to, which is `authority`.
pub async fn classify(context: &Context, authority: &str, headers: &HeaderMap) -> Result<Origin> {
    let Some(origin) = headers.get(header::ORIGIN) else { return Ok(Origin::Own) };
    let origin = origin.to_str().unwrap_or_default();
    let site = &context.app.config.site;
    // The second spelling serves a proxy that leaves the port out of `Host`.
    let own = origin.eq_ignore_ascii_case(&format!("{}://{authority}", site.scheme()))
        || normalize_host(authority).is_some_and(|host| origin == site.origin_on(&host))
        // A page with `Referrer-Policy: no-referrer` withholds its origin. No page can set this other header.
        || (origin == "null" && header_text(headers, "sec-fetch-site") == Some("same-origin"));
    if own {
        Ok(Origin::Own)
    } else if Box::pin(is_listed(context, origin)).await? {
        Ok(Origin::Listed)
    } else {
        Ok(Origin::Foreign)
    }
}

/// Whether `CORS_ORIGINS` lets `origin` into this realm. A tenant's host is never let into another realm by accident
/// of a pattern: anyone can register a slug that happens to fit one. A domain that its tenant has removed is let in
/// nowhere.
pub async fn is_listed(context: &Context, origin: &str) -> Result<bool> {
    let config = &context.app.config;
    let tenant = context.realm.tenant();
    let fits = |pattern: &String| match tenant {
        Some(tenant) => pattern.replace("{tenant}", &tenant.slug) == origin,
        None => pattern == origin && !pattern.contains('{'),
    };
    if !config.cors_origins.iter().any(fits) {
        return Ok(false);
    }
    let host = host_of_origin(origin);
    match tenants::find_by_host(&context.app, &host).await? {
        Some((owner, _)) => Ok(tenant.is_some_and(|tenant| tenant.id == owner.id)),
        None => Ok(!tenants::was_ever_a_custom_domain(&context.app, &host).await?),
    }
}

/// For an origin that is let in: the tenant's custom domain, if that is what it is.
pub async fn host_of_listed_origin(context: &Context, headers: &HeaderMap) -> Result<Host> {
    let name = host_of_origin(header_text(headers, header::ORIGIN).unwrap_or_default());
    Ok(tenants::find_by_host(&context.app, &name).await?.map_or(Host::Ours, |(_, host)| host))
}

fn is_preflight(request: &Request) -> bool {
    request.method() == Method::OPTIONS && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

/// Allows every header that is asked for. The origin is what we trust, and tracing libraries add headers of their own
/// to each request that a page makes.
fn preflight(relation: Origin, request: &HeaderMap) -> Response {
    if relation == Origin::Foreign {
        return Error::forbidden("This origin is not in CORS_ORIGINS.").into_response();
    }
    let asked = request.get_all(header::ACCESS_CONTROL_REQUEST_HEADERS).iter().filter_map(|list| list.to_str().ok());
    let mut allowed = vec!["Authorization", "Content-Type", "Idempotency-Key", "X-Requested-With", "X-XSRF-TOKEN"];
    allowed.extend(
        asked.flat_map(|list| list.split(',')).map(str::trim).filter(|name| HeaderName::try_from(*name).is_ok()),
    );
    let allowed = allowed.join(", ");
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, PATCH, DELETE"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, allowed.as_str()),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}

fn add_headers(relation: Origin, origin: HeaderValue, headers: &mut HeaderMap) {
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    if relation == Origin::Listed {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        headers.insert(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("X-XSRF-TOKEN, Retry-After, X-Request-Id"),
        );
    }
}
