//! What load balancers and proxies ask about the server itself. These routes answer on any host, even an IP address.

use axum::Extension;
use axum::response::IntoResponse;

use super::extract::Query;
use super::route::{Access, Hosts, Route, undocumented};
use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::Party;
use crate::platform::realms::site::{HostKind, normalize_host};
use crate::platform::values::client::Client;
use crate::tenants;

pub fn routes() -> Vec<Route> {
    let open = undocumented(Hosts::Any, Access::Open);
    vec![
        open.get("/healthz", alive).quiet().skips_router(|_| Box::pin(async { alive().await.into_response() })),
        open.get("/readyz", ready).quiet(),
        // HAProxy's health check uses OPTIONS unless it is given another method.
        open.options("/healthz", alive).quiet(),
        open.options("/readyz", ready).quiet(),
        open.get("/tls/ask", serves_domain).rate_limited(),
    ]
}

async fn alive() -> &'static str {
    "ok\n"
}

async fn ready(Extension(app): Extension<App>) -> Result<&'static str> {
    app.ping().await.map(|()| "ready\n")
}

#[derive(serde::Deserialize)]
struct DomainQuery {
    domain: String,
}

/// Whether a proxy may get a certificate for `?domain=`: what Caddy's on-demand TLS asks.
async fn serves_domain(
    Extension(app): Extension<App>,
    Extension(client): Extension<Client>,
    Query(query): Query<DomainQuery>,
) -> Result<&'static str> {
    let host = normalize_host(&query.domain).ok_or(Error::TenantNotFound)?;
    let is_served = matches!(app.config.site.classify(&host), HostKind::Central | HostKind::Www)
        || Party::at_unknown_host(&client).scope(tenants::find_by_host(&app, &host)).await?.is_some();
    if is_served { Ok("ok\n") } else { Err(Error::TenantNotFound) }
}
