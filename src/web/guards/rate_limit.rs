//! The limit on requests from one network (`IP_RATE_LIMIT`), counted in each node's memory. Limits that protect a
//! secret are counted in PostgreSQL instead.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::Request;
use axum::response::IntoResponse;
use governor::middleware::NoOpMiddleware;
use tower_governor::governor::GovernorConfigBuilder;
use tower_governor::key_extractor::KeyExtractor;
use tower_governor::{GovernorError, GovernorLayer};

use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::values::client::Client;
use crate::web::visit::Visit;

const MINUTE: Duration = Duration::from_secs(60);

/// Keys the limit by the network of the client that the tenancy layer found. tower-governor's own extractor would trust
/// forwarding headers that the client can write.
#[derive(Clone)]
pub struct ClientNetwork;

impl KeyExtractor for ClientNetwork {
    type Key = IpAddr;

    fn extract<T>(&self, request: &Request<T>) -> Result<IpAddr, GovernorError> {
        let extensions = request.extensions();
        let client = extensions.get::<Visit>().map(|visit| &visit.context.client).or(extensions.get::<Client>());
        client.map(Client::network).ok_or(GovernorError::UnableToExtractKey)
    }
}

pub type Limiter = GovernorLayer<ClientNetwork, NoOpMiddleware<governor::clock::QuantaInstant>, Body>;

/// Makes a limiter, and starts a loop that drops the counts of idle networks every minute.
pub fn per_network(app: &App) -> Result<Limiter> {
    let limit = app.config.ip_rate_limit;
    let config =
        GovernorConfigBuilder::default().period(MINUTE / limit).burst_size(limit).key_extractor(ClientNetwork).finish();
    let config = Arc::new(config.ok_or_else(|| Error::internal("IP_RATE_LIMIT is out of range"))?);

    let limiter = config.limiter().clone();
    tokio::spawn(app.stopping.clone().run_until_cancelled_owned(async move {
        loop {
            tokio::time::sleep(MINUTE).await;
            limiter.retain_recent();
            limiter.shrink_to_fit();
        }
    }));
    Ok(GovernorLayer::new(config).error_handler(|error| match error {
        GovernorError::TooManyRequests { wait_time, .. } => {
            Error::TooManyRequests(wait_time as u32 + 1).into_response()
        }
        other => Error::internal(other).into_response(),
    }))
}
