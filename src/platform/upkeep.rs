//! A serving node's background work: listening for evictions, working off the outbox, and the periodic clean-up.

use std::time::Duration;

use super::app::App;
use super::database::Database;
use super::error::{Error, Result, log_background_failure};
use super::outbox::worker;
use super::store::cleanup;
use super::values::ids::RealmId;
use super::{key_rotation, realms};

const UPKEEP_ROUND: Duration = Duration::from_secs(300);

pub fn start(app: &App) {
    app.databases.shared.listen();
    worker::start(app);
    every(app, UPKEEP_ROUND, "upkeep", |app| async move { clean_up(&app).await.map(drop) });
    every(app, Duration::from_secs(2), "embedded database", |app| async move { app.revive_embedded().await });
}

/// Runs `job` again and again until shutdown, with a pause of `period` after each run.
fn every<F: Future<Output = Result<()>> + Send>(
    app: &App,
    period: Duration,
    name: &'static str,
    job: impl Fn(App) -> F + Send + 'static,
) {
    let node = app.clone();
    app.tasks.spawn(app.stopping.clone().run_until_cancelled_owned(async move {
        loop {
            let round = job(node.clone());
            log_background_failure(name, round.await);
            tokio::time::sleep(period).await;
        }
    }));
}

/// Visits every database: deletes expired rows, moves secrets to the present key, and finds work that a dead node
/// left behind. Returns how many rows it deleted.
pub async fn clean_up(app: &App) -> Result<u64> {
    app.databases.close_unused();
    let mut total = 0;
    for tenant in realms::all_databases(app).await? {
        let visit = async {
            let database = realms::open_database(app, tenant.as_ref()).await?;
            total += sweep(app, &database).await?;
            let realm = tenant.as_ref().map_or(RealmId::CENTRAL, |tenant| tenant.id.into());
            worker::resume(app, &database, realm).await?;
            key_rotation::reseal(app, &database).await
        };
        let timed_out = |_| Err(Error::Unavailable("a database took too long; the next round goes on".into()));
        log_background_failure("upkeep", tokio::time::timeout(UPKEEP_ROUND, visit).await.unwrap_or_else(timed_out));
    }
    Ok(total)
}

/// Deletes a database's expired rows a batch at a time, so that no lock is held for long.
async fn sweep(app: &App, database: &Database) -> Result<u64> {
    let mut total = 0;
    for sweep in cleanup::sweeps(app.config.audit_retention) {
        loop {
            let mut tx = database.maintenance(app.now()).await?;
            if !cleanup::try_lock(&mut tx).await? {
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
