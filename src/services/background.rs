//! What a serving node does between requests: listening, the outbox, and the round of upkeep.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::{App, databases, lookup, mail, rotation, tasks};
use crate::domain::clock::Time;
use crate::domain::error::{Error, Result};
use crate::domain::ids::{RealmId, TenantId};
use crate::store::outbox::{self, Item, Lane};
use crate::store::{Database, cleanup};

const OUTBOX_ROUND: Duration = Duration::from_secs(1);
const UPKEEP_ROUND: Duration = Duration::from_secs(300);
/// Renewed while the work runs. If its node dies, another takes the item over after this long.
pub(super) const LEASE: time::Duration = time::Duration::seconds(10);
const GIVE_UP_ON_MAIL: time::Duration = time::Duration::days(4);

/// Tells one lane's worker that there is work, and in which tenants' own databases it may be.
#[derive(Default)]
pub struct Bell {
    rung: Notify,
    rung_for_tenant: Notify,
    /// When to look at each.
    tenants: Mutex<HashMap<TenantId, Time>>,
}

impl Bell {
    pub fn ring(&self, realm: RealmId) {
        self.tenants.lock().extend(realm.tenant().map(|tenant| (tenant, Time::UNIX_EPOCH)));
        self.rung_for_tenant.notify_one();
        self.rung.notify_one();
    }
}

fn bell(app: &App, lane: Lane) -> &Bell {
    match lane {
        Lane::Mail => &app.mail_bell,
        Lane::Task => &app.task_bell,
    }
}

pub fn start(app: &App) {
    app.databases.shared.listen();
    for lane in [Lane::Mail, Lane::Task] {
        app.tasks.spawn(work(app.clone(), lane));
        app.tasks.spawn(work_for_tenants(app.clone(), lane));
    }
    every(app, UPKEEP_ROUND, "upkeep", |app| async move { clean_up(&app).await.map(drop) });
    every(app, OUTBOX_ROUND * 2, "embedded database", |app| async move { app.revive_embedded().await });
}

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
            report(name, round.await);
            tokio::time::sleep(period).await;
        }
    }));
}

fn report(job: &str, outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!(job, error = error.detail(), "a background job failed");
    }
}

async fn work(app: App, lane: Lane) {
    while !app.stopping.is_cancelled() {
        report("outbox", drain(&app, &app.databases.shared, lane).await);
        app.stopping.run_until_cancelled(tokio::time::timeout(OUTBOX_ROUND, bell(&app, lane).rung.notified())).await;
    }
}

/// Each tenant's own outbox is drained in a task of its own, so that a database which hangs holds up no other.
async fn work_for_tenants(app: App, lane: Lane) {
    let (bell, mut visits) = (bell(&app, lane), HashMap::<TenantId, JoinHandle<()>>::new());
    while !app.stopping.is_cancelled() {
        visits.retain(|_, visit| !visit.is_finished());
        let (now, mut due) = (app.now(), app.databases.open_tenants());
        due.extend(
            bell.tenants
                .lock()
                .extract_if(|tenant, at| *at <= now && !visits.contains_key(tenant))
                .map(|(tenant, _)| tenant),
        );
        for tenant in due {
            visits.entry(tenant).or_insert_with(|| app.tasks.spawn(visit(app.clone(), tenant, lane)));
        }
        app.stopping.run_until_cancelled(tokio::time::timeout(OUTBOX_ROUND, bell.rung_for_tenant.notified())).await;
    }
}

/// A database with work left, or that could not be asked, is visited again even if it has been closed by then.
async fn visit(app: App, tenant: TenantId, lane: Lane) {
    if let Some(at) = drain_tenant(&app, tenant, lane).await.unwrap_or(Some(app.now() + LEASE)) {
        bell(&app, lane).tenants.lock().entry(tenant).or_insert(at);
    }
}

/// Says when more work is due.
async fn drain_tenant(app: &App, id: TenantId, lane: Lane) -> Result<Option<Time>> {
    let tenant = lookup::tenant(app, id).await?;
    let Some(tenant) = tenant.as_ref().filter(|tenant| tenant.exists() && tenant.database_url.is_some()) else {
        if tenant.is_none() {
            app.databases.forget(id);
        }
        return Ok(None);
    };
    let database = databases::reach(app, Some(tenant)).await?;
    drain(app, &database, lane).await?;
    next_due(app, &database, lane).await
}

async fn next_due(app: &App, database: &Database, lane: Lane) -> Result<Option<Time>> {
    let mut tx = database.maintenance(app.now()).await?;
    let due = outbox::next_due(&mut tx, lane).await?;
    tx.finish(due).await
}

async fn drain(app: &App, database: &Database, lane: Lane) -> Result<()> {
    while !app.stopping.is_cancelled() && next(app, database, lane).await? {}
    Ok(())
}

/// Runs `work` while renewing the lease on its outbox row, so that no other node starts it too.
pub(super) async fn under_lease(
    app: &App,
    database: &Database,
    (realm, id): (RealmId, uuid::Uuid),
    work: impl Future<Output = Result<()>>,
) -> Result<()> {
    let renew = async {
        loop {
            tokio::time::sleep(LEASE.unsigned_abs() / 4).await;
            let renewed = async {
                let mut tx = database.begin(realm, app.now()).await?;
                outbox::extend_lease(&mut tx, realm, id, LEASE).await?;
                tx.commit().await
            };
            report("outbox lease", renewed.await);
        }
    };
    tokio::select! {
        outcome = work => outcome,
        () = renew => Err(Error::internal("the lease ended")),
    }
}

async fn next(app: &App, database: &Database, lane: Lane) -> Result<bool> {
    let mut tx = database.maintenance(app.now()).await?;
    let item = outbox::take(&mut tx, lane, LEASE).await?;
    let Some(item) = tx.finish(item).await? else { return Ok(false) };
    let work = async {
        match lane {
            Lane::Mail => mail::deliver(app, &item).await,
            Lane::Task => tasks::run_queued(app, &item).await,
        }
    };
    let outcome = under_lease(app, database, (item.realm, item.id), Box::pin(work)).await;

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

/// Visits every database: deletes expired rows, moves secrets to the present key, and finds work that a dead node
/// left behind. Returns how many rows it deleted.
pub async fn clean_up(app: &App) -> Result<u64> {
    app.databases.close_unused();
    let mut total = 0;
    for tenant in databases::all(app).await? {
        let visit = async {
            let database = databases::reach(app, tenant.as_ref()).await?;
            total += sweep(app, &database).await?;
            for lane in [Lane::Mail, Lane::Task] {
                if next_due(app, &database, lane).await?.is_some() {
                    bell(app, lane).ring(tenant.as_ref().map_or(RealmId::CENTRAL, |tenant| tenant.id.into()));
                }
            }
            rotation::reseal(app, &database).await
        };
        let timed_out = |_| Err(Error::Unavailable("a database took too long; the next round goes on".into()));
        report("upkeep", tokio::time::timeout(UPKEEP_ROUND, visit).await.unwrap_or_else(timed_out));
    }
    Ok(total)
}

/// A batch at a time, so that no lock is held for long.
async fn sweep(app: &App, database: &Database) -> Result<u64> {
    let mut total = 0;
    for sweep in cleanup::sweeps(app.config.audit_retention) {
        loop {
            let mut tx = database.maintenance(app.now()).await?;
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
