//! How long we wait for PostgreSQL.

use std::time::Duration;

use crate::platform::error::{Error, Result};

pub(super) const TIMEOUT: Duration = Duration::from_secs(3);

/// Puts a time limit on `call`, because a server that hangs, unlike one that is down, causes no error of its own.
pub(super) async fn with_timeout<T>(call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    Ok(tokio::time::timeout(TIMEOUT * 2, call)
        .await
        .map_err(|_| Error::Unavailable("database: no answer".into()))??)
}
