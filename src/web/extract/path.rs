//! The parameters in a request's path.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::platform::error::{Error, Result};

/// The path's parameters. One that cannot be an id names nothing, so it is a 404.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let found = axum::extract::Path::from_request_parts(parts, state).await;
        found.map(|path| Self(path.0)).map_err(|_| Error::NotFound)
    }
}

/// For [`Path`], on paths that may also have a tenant's id.
#[derive(serde::Deserialize, schemars::JsonSchema)]
pub struct OneDomain {
    pub domain: String,
}
