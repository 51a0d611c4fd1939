//! What is known of a request before any layer has run.

use std::net::IpAddr;

use axum::extract::Request;

use super::route::Needs;
use crate::platform::App;
use crate::platform::error::{Error, Result};

/// The facts that the web service puts into every request's extensions, for the layers to read.
#[derive(Clone)]
pub struct Incoming {
    pub app: App,
    /// The other end of the connection, which may be a proxy.
    pub peer: IpAddr,
    pub needs: Needs,
}

impl Incoming {
    pub fn of(request: &Request) -> Result<&Self> {
        request.extensions().get().ok_or_else(|| Error::internal("a request did not come through the web service"))
    }
}
