//! Reads request headers.

use axum::http::{HeaderMap, header};

/// The first value of the header `name`, or `None` if it is missing or is not visible ASCII.
pub fn header_text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

pub fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let credentials = header_text(headers, header::AUTHORIZATION)?;
    let (scheme, token) = credentials.split_once(' ').unwrap_or((credentials, ""));
    if scheme.eq_ignore_ascii_case("bearer") { Some(token.trim()) } else { None }
}

/// Whether a browser is loading this as a page, as opposed to a script fetching it.
pub fn is_navigation(headers: &HeaderMap) -> bool {
    match header_text(headers, "sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => header_text(headers, header::ACCEPT).is_some_and(|accept| accept.contains("text/html")),
    }
}

/// Whether the answer will be shown to a person, as opposed to being read by a script or an app.
pub fn person_is_looking(headers: &HeaderMap) -> bool {
    is_navigation(headers) && bearer_token(headers).is_none()
}
