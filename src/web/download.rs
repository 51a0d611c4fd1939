//! Sends a CSV file as it is being made.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};

use super::queries::{AuditQuery, ListQuery};
use crate::management::logs::Logs;
use crate::platform::error::Result;
use crate::platform::fairness::Party;

/// Streams `chunks` as the attachment `name`.csv. A failure halfway breaks the connection, so that half a file never
/// looks like a whole one.
pub fn csv(name: &str, chunks: impl Stream<Item = Result<Vec<u8>>> + Send + 'static) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}.csv\"")),
    ];
    // The body is produced after the handler has returned, so each chunk must be counted against the request's party
    // explicitly.
    let party = Party::current();
    let chunks = stream::unfold(chunks.boxed(), move |mut rest| {
        party.scope(async move { rest.next().await.map(|chunk| (chunk, rest)) })
    });
    let chunks = chunks.inspect_err(|error| tracing::error!(cause = error.detail(), "a download broke off"));
    (headers, Body::from_stream(chunks)).into_response()
}

/// Downloads every audit entry that matches the queries, not only one page of them.
pub fn audit_log(logs: Logs, audit: &AuditQuery, list: &ListQuery) -> Result<Response> {
    Ok(csv("audit-log", logs.csv(audit.filter()?, list.page()?.search)))
}
