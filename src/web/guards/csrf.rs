//! Refuses a change that another site may have made the browser send.

use crate::platform::error::{Error, Result};
use crate::web::csrf_token::FIELD;
use crate::web::visit::{Origin, Visit};

/// Sibling tenants are same-site, so `SameSite` does not stop them: the origin and the token do.
pub async fn check(visit: &Visit) -> Result<()> {
    let field = visit.submission.get().and_then(|submission| submission.form.get(FIELD));
    let token = field.or(visit.csrf_header.as_deref()).filter(|_| visit.origin != Origin::Foreign);
    match token {
        Some(token) if visit.browser().await?.accepts_csrf(token) => Ok(()),
        _ => Err(Error::CsrfMismatch),
    }
}
