//! What happens to every request before its route's guard, and to its answer afterwards.

pub mod cors;
mod error_shape;
mod from_fn;
mod log;
mod security;
mod session_cookies;
mod tenancy;
mod time_limit;

use std::any::Any;
use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use tower::util::BoxCloneSyncService;
use tower::{Service, ServiceBuilder};
use tower_http::catch_panic::CatchPanicLayer;

pub use self::from_fn::Next;
use self::from_fn::from_fn;
use self::log::RequestLog;
use super::metrics::Metrics;
use crate::platform::App;
use crate::platform::error::{Error, Result};

/// Wraps `handlers` in the layers. A request passes them from the first to the last, and its answer the other way.
pub fn around<S>(
    handlers: S,
    app: &App,
    metrics: Option<Arc<Metrics>>,
) -> Result<BoxCloneSyncService<Request, Response, Infallible>>
where
    S: Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync + 'static,
{
    let request_log = Arc::new(RequestLog::new(metrics));
    let stack = ServiceBuilder::new()
        .layer(from_fn(move |request, next| log::log_request(request_log.clone(), request, next)))
        .layer(security::no_store_by_default())
        .layer(security::no_sniffing())
        .layer(security::https_only(&app.config.site))
        .map_response(security::for_pages(&app.config.site)?)
        .layer(CatchPanicLayer::custom(answer_to_a_panic))
        .layer(from_fn(time_limit::limit_time))
        .layer(from_fn(tenancy::find_realm))
        .layer(from_fn(cors::allow_listed_origins))
        .layer(from_fn(session_cookies::write_cookies))
        .layer(from_fn(error_shape::present_errors))
        .service(handlers);
    Ok(BoxCloneSyncService::new(stack))
}

/// The panic has printed its own message and place already.
fn answer_to_a_panic(_: Box<dyn Any + Send>) -> Response {
    Error::internal("a handler panicked").into_response()
}
