//! Prometheus metrics, on a port of their own. No label names a tenant, a user or a path.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;

use super::server;
use crate::platform::App;
use crate::platform::error::Error;

pub struct Metrics {
    requests: Family<[(&'static str, u16); 1], Counter>,
    errors: Family<[(&'static str, &'static str); 1], Counter>,
    duration: Histogram,
}

impl Metrics {
    pub fn new() -> Self {
        Self {
            requests: Family::default(),
            errors: Family::default(),
            duration: Histogram::new(exponential_buckets(0.0001, 4.0, 10)),
        }
    }

    pub fn observe(&self, status: u16, error: Option<&Error>, took: Duration) {
        self.requests.get_or_create(&[("status", status)]).inc();
        self.duration.observe(took.as_secs_f64());
        if let Some(error) = error {
            self.errors.get_or_create(&[("code", error.status_and_code().1)]).inc();
        }
    }
}

fn render(app: &App, metrics: &Metrics) -> String {
    let mut registry = Registry::with_prefix("tenantry");
    registry.register("http_requests", "Requests answered", metrics.requests.clone());
    registry.register("http_errors", "Refusals and failures, by the API's error code", metrics.errors.clone());
    registry.register("http_request_duration_seconds", "Time to answer", metrics.duration.clone());
    for (name, help, value) in app.gauges() {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    let mut text = String::new();
    match prometheus_client::encoding::text::encode(&mut text, &registry) {
        Ok(()) => text,
        Err(_) => String::new(),
    }
}

pub async fn serve(app: App, metrics: Arc<Metrics>, listener: TcpListener) {
    let content_type = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    let answer = move |_, request: Request| {
        std::future::ready(match request.uri().path() {
            "/metrics" => (content_type.clone(), render(&app, &metrics)).into_response(),
            _ => Error::NotFound.into_response(),
        })
    };
    server::accept(listener, std::future::pending(), answer).await;
}
