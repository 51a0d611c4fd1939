//! Refuses a change that another site may have made the browser send.

use crate::platform::error::{Error, Result};
use crate::web::csrf_token::FIELD;
use crate::web::visit::{Origin, Visit};

/// Checks the request's origin and its CSRF token. Tenants' subdomains are all one site to a browser, so `SameSite`
/// cookies do not stop one tenant's page from posting to another.
pub async fn check(visit: &Visit) -> Result<()> {
    if visit.origin == Origin::Foreign {
        return Err(Error::CsrfMismatch);
    }
    let field = visit.submission.get().and_then(|submission| submission.form.get(FIELD));
    let token = field.or(visit.csrf_header.as_deref());
    match token {
        Some(token) if visit.browser().await?.accepts_csrf(token) => Ok(()),
        _ => Err(Error::CsrfMismatch),
    }
}
