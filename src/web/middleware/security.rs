//! The headers that every response carries.

use axum::http::{HeaderMap, HeaderValue, header};

use crate::platform::error::{Error, Result};
use crate::platform::realms::site::Site;

pub struct SecurityHeaders {
    page_policy: HeaderValue,
    https: bool,
}

impl SecurityHeaders {
    pub fn new(site: &Site) -> Result<Self> {
        // Browsers apply `form-action` to the redirect after a form too, and a hand-off leads to another of our hosts.
        let policy = format!(
            "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self' data: https:; \
             form-action 'self' {} {}; base-uri 'none'; frame-ancestors 'none'",
            site.central_origin(),
            site.subdomain_origin("*")
        );
        Ok(Self { page_policy: policy.try_into().map_err(Error::internal)?, https: site.is_https() })
    }

    pub fn apply(&self, headers: &mut HeaderMap) {
        headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if self.https {
            headers.insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
        }
        if headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html")) {
            headers.entry(header::CONTENT_SECURITY_POLICY).or_insert_with(|| self.page_policy.clone());
            headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
            // Not `no-referrer`, under which browsers send `Origin: null` with our own forms.
            headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("same-origin"));
        }
    }
}
