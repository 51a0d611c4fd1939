//! A form or a query, as a struct. See [`FormFields::to_struct`] for the types that its fields can have.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::platform::error::{Error, Result};
use crate::web::form_fields::FormFields;
use crate::web::visit::Visit;

/// A page's form, which the route guard has read and whose CSRF token it has checked. A handler can take several, each
/// for some of the fields.
pub struct Form<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Form<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let submission = parts.extensions.get::<Visit>().and_then(|visit| visit.submission.get());
        submission.ok_or_else(|| Error::internal("no form was read"))?.form.to_struct().map(Self)
    }
}

/// The request's query string, as a struct.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        FormFields::parse(parts.uri.query().unwrap_or_default().as_bytes()).to_struct().map(Self)
    }
}
