//! Sends a CSV file as it is being made.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};

use super::input::Input;
use crate::management::logs::{AuditFilter, Logs};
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

pub fn audit_filter(query: &Input) -> Result<AuditFilter> {
    Ok(AuditFilter::parse(query.text("action"), query.text("actor"), query.get("from"), query.get("to"))?)
}

/// The audit log as a file, if the query asks for `format=csv`.
pub fn audit_log(logs: &Logs, query: &Input) -> Result<Option<Response>> {
    if query.text("format") != "csv" {
        return Ok(None);
    }
    Ok(Some(csv("audit-log", logs.clone().csv(audit_filter(query)?, query.page()?.search))))
}
