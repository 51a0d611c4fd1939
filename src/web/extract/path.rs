//! The parameters in a request's path.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::platform::error::{Error, Result};

/// The path's parameters. A parameter that does not parse, such as a malformed id, names nothing and gets a 404.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let parsed = axum::extract::Path::from_request_parts(parts, state).await;
        parsed.map(|path| Self(path.0)).map_err(|_| Error::NotFound)
    }
}

/// The domain in a path. It is read by name, because on central the path also has a tenant's id.
#[derive(serde::Deserialize, schemars::JsonSchema)]
pub struct OneDomain {
    pub domain: String,
}
