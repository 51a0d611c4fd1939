//! Gives each request an id, logs its answer, and counts it in the metrics.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue, header};
use axum::response::Response;
use tracing::{Instrument, Level, Span};

use super::from_fn::Next;
use crate::platform::error::{Error, Result};
use crate::web::headers::header_text;
use crate::web::incoming::Incoming;
use crate::web::metrics::Metrics;
use crate::web::near_miss;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub struct RequestLog {
    /// Ids count up from a random start, which costs no system call.
    next_id: AtomicU64,
    metrics: Option<Arc<Metrics>>,
}

impl RequestLog {
    pub fn new(metrics: Option<Arc<Metrics>>) -> Self {
        Self { next_id: RandomState::new().hash_one(0).into(), metrics }
    }
}

pub async fn log_request(log: Arc<RequestLog>, request: Request, next: impl Next) -> Result<Response> {
    let id = format!("{:016x}", log.next_id.fetch_add(1, Ordering::Relaxed));
    let began = Instant::now();
    let uri = request.uri().clone();
    let is_quiet = Incoming::of(&request)?.needs.is_quiet;
    let span = if is_quiet && !tracing::enabled!(Level::DEBUG) { Span::none() } else { span_for(&request, &id) };

    let mut response = next.run(request).instrument(span.clone()).await;

    let status = response.status().as_u16();
    let took = began.elapsed();
    let ms = took.as_millis() as u64;
    let error = response.extensions().get::<Error>();
    if let Some(metrics) = &log.metrics {
        metrics.observe(status, error, took);
    }
    match error.and_then(Error::cause) {
        Some(cause) if status == 429 => tracing::warn!(parent: &span, status, ms, cause, "held back"),
        Some(cause) if span.is_none() => {
            tracing::error!(request_id = id, path = uri.path(), status, ms, cause, "failed")
        }
        Some(cause) => tracing::error!(parent: &span, status, ms, cause, "failed"),
        None if is_quiet => tracing::debug!(parent: &span, status, ms, "answered"),
        None => tracing::info!(parent: &span, status, ms, "answered"),
    }
    response.headers_mut().insert(REQUEST_ID, HeaderValue::try_from(id).map_err(Error::internal)?);
    Ok(response)
}

/// At the error level, so that a line of any level names its request.
fn span_for(request: &Request, id: &str) -> Span {
    let host = header_text(request.headers(), header::HOST).or(request.uri().host());
    let path = near_miss::safe_to_log(request.uri().path());
    tracing::error_span!("request", request_id = %id, method = %request.method(), host, path)
}
