//! Sends a CSV file as it is being made.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};

use super::queries::{AuditQuery, ListQuery};
use crate::management::logs::Logs;
use crate::platform::error::Result;
use crate::platform::fairness::Party;

/// A failure halfway breaks the connection, so that half a file never looks like a whole one.
pub fn csv(name: &str, chunks: impl Stream<Item = Result<Vec<u8>>> + Send + 'static) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}.csv\"")),
    ];
    // The body is read after the request has left the scope of its party.
    let party = Party::current();
    let chunks = stream::unfold(chunks.boxed(), move |mut rest| {
        party.scope(async move { rest.next().await.map(|chunk| (chunk, rest)) })
    });
    let chunks = chunks.inspect_err(|error| tracing::error!(cause = error.detail(), "a download broke off"));
    (headers, Body::from_stream(chunks)).into_response()
}

/// Every entry that matches, on whichever page.
pub fn audit_log(logs: Logs, audit: &AuditQuery, list: &ListQuery) -> Result<Response> {
    Ok(csv("audit-log", logs.csv(audit.filter()?, list.page()?.search)))
}
