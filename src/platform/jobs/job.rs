//! What a job is, and how a stored one finds its code again.

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::platform::app::App;
use crate::platform::context::Context;
use crate::platform::error::{Error, Result};
use crate::platform::registry::Registry;

/// A job is stored as JSON and may be run by a later release, so it keeps its name and its fields.
#[async_trait]
pub trait Job: Serialize + DeserializeOwned + Send + Sync + 'static {
    const NAME: &'static str;

    /// Does the work, in the realm in which the job was queued. It is retried after a failure, and must be safe to run
    /// twice.
    async fn run(self, context: &Context) -> Result<()>;
}

/// Runs stored jobs of one name. The registry holds one for each type of job.
pub struct Handler {
    pub name: &'static str,
    pub run: fn(&Context, Value) -> BoxFuture<'_, Result<()>>,
}

pub fn register<J: Job>(registry: &mut Registry) {
    registry.add(Handler { name: J::NAME, run: run_stored::<J> });
}

fn run_stored<J: Job>(context: &Context, fields: Value) -> BoxFuture<'_, Result<()>> {
    Box::pin(async move { serde_json::from_value::<J>(fields).map_err(Error::internal)?.run(context).await })
}

pub(super) fn handler_for<'a>(app: &'a App, name: &str) -> Result<&'a Handler> {
    let handler = app.registry.all::<Handler>().find(|handler| handler.name == name);
    handler.ok_or_else(|| Error::internal(format!("no job is registered as {name}")))
}
