//! Answers within the route's time limit, and lets a change finish whatever the client does.

use axum::extract::Request;
use axum::response::Response;
use tracing::Instrument;

use super::from_fn::Next;
use crate::platform::error::{Error, Result};
use crate::web::incoming::Incoming;

pub async fn limit_time(request: Request, next: impl Next) -> Result<Response> {
    let incoming = Incoming::of(&request)?;
    let limit = incoming.needs.time_limit;
    let timed_out = |_| Error::Unavailable("the request timed out".into());
    if request.method().is_safe() {
        return tokio::time::timeout(limit, next.run(request)).await.map_err(timed_out);
    }
    // In a task of its own, a change runs to its end even if the client hangs up or the time runs out. So no count or
    // eviction is left half done.
    let tasks = incoming.app.tasks.clone();
    let change = tasks.spawn(next.run(request).in_current_span());
    tokio::time::timeout(limit, change).await.map_err(timed_out)?.map_err(Error::internal)
}
