//! The headers that tell browsers and caches how to treat our answers.

use axum::http::{HeaderValue, header};
use axum::response::Response;
use tower_http::set_header::SetResponseHeaderLayer;

use crate::platform::error::{Error, Result};
use crate::platform::realms::site::Site;

pub fn no_store_by_default() -> SetResponseHeaderLayer<HeaderValue> {
    SetResponseHeaderLayer::if_not_present(header::CACHE_CONTROL, HeaderValue::from_static("no-store"))
}

pub fn no_sniffing() -> SetResponseHeaderLayer<HeaderValue> {
    SetResponseHeaderLayer::overriding(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"))
}

/// Sets nothing on a site that is served over plain http.
pub fn https_only(site: &Site) -> SetResponseHeaderLayer<Option<HeaderValue>> {
    let for_a_year = site.is_https().then(|| HeaderValue::from_static("max-age=31536000"));
    SetResponseHeaderLayer::overriding(header::STRICT_TRANSPORT_SECURITY, for_a_year)
}

/// Returns a function that gives an HTML answer its content security policy, and keeps it out of frames.
pub fn for_pages<B>(site: &Site) -> Result<impl Fn(Response<B>) -> Response<B> + Clone + use<B>> {
    // Browsers apply `form-action` to the redirect after a form too, and a hand-off leads to another of our hosts.
    let policy = format!(
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self' data: https:; \
         form-action 'self' {} {}; base-uri 'none'; frame-ancestors 'none'",
        site.central_origin(),
        site.subdomain_origin("*")
    );
    let policy = HeaderValue::try_from(policy).map_err(Error::internal)?;
    Ok(move |mut response: Response<B>| {
        let headers = response.headers_mut();
        if headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html")) {
            headers.entry(header::CONTENT_SECURITY_POLICY).or_insert_with(|| policy.clone());
            headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
            // Not `no-referrer`, under which browsers send `Origin: null` with our own forms.
            headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("same-origin"));
        }
        response
    })
}
