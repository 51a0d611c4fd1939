//! Queues jobs, and runs those that are due.

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use serde_json::Value;
use time::Duration;
use uuid::Uuid;

use super::job::{Job, handler_for};
use crate::platform::app::App;
use crate::platform::context::Context;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::mail;
use crate::platform::outbox::lease::{LEASE, under_lease};
use crate::platform::realms::{self, Realm};
use crate::platform::store::outbox::{self, Lane, OutboxItem, Priority};
use crate::platform::transactions::in_transaction;

/// The purpose under which stored jobs are sealed. Existing rows depend on this exact text.
pub const PURPOSE: &str = "queued task";

/// The stored form is `{"Name": fields}`, encrypted.
fn seal<J: Job>(app: &App, job: &J) -> Result<Vec<u8>> {
    // A job that nobody could run after a crash is refused now, while its change can still be undone.
    handler_for(app, J::NAME)?;
    let stored = serde_json::to_vec(&BTreeMap::from([(J::NAME, job)])).map_err(Error::internal)?;
    app.keyring.seal(PURPOSE, &stored)
}

/// Adds `job` to the transaction. A worker runs it within a second of the commit.
pub async fn queue_for_later(app: &App, tx: &mut Tx, job: &impl Job) -> Result<()> {
    outbox::push(tx, Lane::Job, Priority::Normal, &seal(app, job)?, Duration::ZERO).await?;
    Ok(())
}

/// Commits `tx` with `job` in it, and wakes a worker.
pub async fn commit_for_later(app: &App, mut tx: Tx, job: &impl Job) -> Result<()> {
    queue_for_later(app, &mut tx, job).await?;
    let realm = tx.realm();
    tx.commit().await?;
    app.wakeup(Lane::Job).wake_for(realm);
    Ok(())
}

/// Commits `tx`, a transaction in `realm`, and runs the job at once. If the job fails, the change stands and a worker
/// tries again.
pub async fn commit_and_run(app: &App, realm: &Realm, tx: Tx, job: impl Job) -> Result<()> {
    let sealed = seal(app, &job)?;
    let context = Context::unattended(app, realm.clone());
    commit_and_await(&context, tx, sealed, job.run(&context)).await
}

/// The body of [`commit_and_run`]. It is boxed and not generic, so that it is compiled once for all jobs.
fn commit_and_await<'a>(
    context: &'a Context,
    mut tx: Tx,
    sealed: Vec<u8>,
    work: BoxFuture<'a, Result<()>>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        // The job is not due until the lease runs out, so no worker takes it while this node runs it.
        let id = outbox::push(&mut tx, Lane::Job, Priority::Normal, &sealed, LEASE).await?;
        mail::commit(&context.app, tx).await?;
        if let Err(error) = run_and_remove(context, id, work).await {
            context.app.wakeup(Lane::Job).wake_for(context.realm.id());
            tracing::warn!(error = error.detail(), job = %id, "a job failed and will be retried");
        }
        Ok(())
    })
}

async fn run_and_remove(context: &Context, id: Uuid, work: BoxFuture<'_, Result<()>>) -> Result<()> {
    let Context { app, realm, .. } = context;
    under_lease(app, &*app.database_of(realm).await?, (realm.id(), id), work).await?;
    in_transaction!(app, realm, |tx| outbox::remove(tx, realm.id(), id));
    Ok(())
}

/// Runs a job that a worker has taken from the outbox. One whose realm is gone has nothing left to do.
pub async fn run_queued(app: &App, item: &OutboxItem) -> Result<()> {
    let stored = app.keyring.open_stored(PURPOSE, &item.payload)?;
    let mut stored: BTreeMap<String, Value> = serde_json::from_slice(&stored).map_err(Error::internal)?;
    let (name, fields) = stored.pop_first().ok_or_else(|| Error::internal("a stored job has no name"))?;
    let handler = handler_for(app, &name)?;
    match realms::find_realm(app, item.realm).await? {
        Some(realm) => (handler.run)(&Context::unattended(app, realm), fields).await,
        None => Ok(()),
    }
}
