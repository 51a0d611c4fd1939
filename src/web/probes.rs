//! What load balancers and proxies ask about the server itself. These routes answer on any host, an IP address included.

use axum::Extension;
use axum::http::Uri;

use super::input::Input;
use super::route::{Access, Hosts, Route, site};
use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::Party;
use crate::platform::realms::site::{HostKind, normalize_host};
use crate::platform::values::client::Client;
use crate::tenants;

pub const HEALTH_PATH: &str = "/healthz";

pub fn routes() -> Vec<Route> {
    let open = site(Hosts::Any, Access::Open);
    vec![
        open.get(HEALTH_PATH, alive),
        open.get("/readyz", ready),
        // HAProxy's health check uses OPTIONS unless it is given another method.
        open.options(HEALTH_PATH, alive),
        open.options("/readyz", ready),
        open.get("/tls/ask", serves_domain).limited(),
    ]
}

pub async fn alive() -> &'static str {
    "ok\n"
}

async fn ready(Extension(app): Extension<App>) -> Result<&'static str> {
    app.ping().await.map(|()| "ready\n")
}

/// Whether a proxy may get a certificate for `?domain=`: what Caddy's on-demand TLS asks.
async fn serves_domain(
    Extension(app): Extension<App>,
    Extension(client): Extension<Client>,
    uri: Uri,
) -> Result<&'static str> {
    let query = Input::parse(uri.query().unwrap_or_default().as_bytes());
    let host = normalize_host(query.text("domain")).ok_or(Error::TenantNotFound)?;
    let ours = matches!(app.config.site.classify(&host), HostKind::Central | HostKind::Www)
        || Party::at_unknown_host(&client).scope(tenants::find_by_host(&app, &host)).await?.is_some();
    if ours { Ok("ok\n") } else { Err(Error::TenantNotFound) }
}
