//! What a serving node does between requests: listening, the outbox and clean-up.

use std::time::Duration;

use super::{App, mail, tasks};
use crate::domain::error::Result;
use crate::store::outbox::{self, Item, Lane};
use crate::store::{Database, cleanup};

const OUTBOX_ROUND: Duration = Duration::from_secs(1);
const CLEANUP_ROUND: Duration = Duration::from_secs(300);
/// If a node dies with an item in hand, another takes it over after this long.
const LEASE: time::Duration = time::Duration::seconds(60);
const GIVE_UP_ON_MAIL: time::Duration = time::Duration::days(4);

pub fn start(app: &App) {
    let node = app.clone();
    app.tasks.spawn(async move { node.stopping.run_until_cancelled(node.database.watch.run()).await });
    for lane in [Lane::Mail, Lane::Task] {
        app.tasks.spawn(work(app.clone(), lane));
    }
    let node = app.clone();
    app.tasks.spawn(async move {
        let rounds = async {
            loop {
                report("clean-up", clean_up(&node).await.map(drop));
                tokio::time::sleep(CLEANUP_ROUND).await;
            }
        };
        node.stopping.run_until_cancelled(rounds).await
    });
}

fn report(job: &str, outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!(job, error = error.detail(), "a background job failed");
    }
}

async fn work(app: App, lane: Lane) {
    let due = match lane {
        Lane::Mail => &app.mail_due,
        Lane::Task => &app.task_due,
    };
    while !app.stopping.is_cancelled() {
        report("outbox", drain(&app, lane).await);
        app.stopping.run_until_cancelled(tokio::time::timeout(OUTBOX_ROUND, due.notified())).await;
    }
}

/// Does everything in the lane that is due.
pub async fn drain(app: &App, lane: Lane) -> Result<()> {
    while !app.stopping.is_cancelled() && next(app, &app.database, lane).await? {}
    Ok(())
}

async fn next(app: &App, database: &Database, lane: Lane) -> Result<bool> {
    let mut tx = database.maintenance(app.now()).await?;
    let item = outbox::take(&mut tx, lane, LEASE).await?;
    let Some(item) = tx.finish(item).await? else { return Ok(false) };
    let outcome = match lane {
        Lane::Mail => mail::deliver(app, &item).await,
        Lane::Task => tasks::run_queued(app, &item).await,
    };

    let mut tx = database.maintenance(app.now()).await?;
    match outcome {
        Ok(()) => outbox::remove(&mut tx, item.realm, item.id).await?,
        // A mail that was refused for good, or could not be sent for days. Tasks are never given up.
        Err(error)
            if lane == Lane::Mail && (error.cause().is_none() || tx.now() - item.created_at > GIVE_UP_ON_MAIL) =>
        {
            tracing::error!(mail = %item.id, error = error.detail(), "giving up on a mail");
            outbox::remove(&mut tx, item.realm, item.id).await?;
        }
        Err(error) => {
            tracing::warn!(%lane, id = %item.id, attempts = item.attempts, error = error.detail(), "will retry");
            outbox::postpone(&mut tx, &item, backoff(&item), &error.detail()).await?;
        }
    }
    tx.finish(true).await
}

/// 2, 4, 8 … seconds, up to five minutes.
fn backoff(item: &Item) -> time::Duration {
    time::Duration::seconds((1 << item.attempts.clamp(1, 9)).min(300))
}

/// Deletes expired rows a batch at a time, so that no lock is held for long. Returns how many.
pub async fn clean_up(app: &App) -> Result<u64> {
    let mut total = 0;
    for sweep in cleanup::sweeps(app.config.audit_retention) {
        loop {
            let mut tx = app.database.maintenance(app.now()).await?;
            if !cleanup::claim(&mut tx).await? {
                return Ok(total);
            }
            let deleted = sweep.batch(&mut tx).await?;
            total += tx.finish(deleted).await?;
            if deleted < cleanup::BATCH {
                break;
            }
        }
    }
    Ok(total)
}
