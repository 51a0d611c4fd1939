//! Works off the outbox: mail and jobs, each in a lane of its own.
//!
//! Realms are served in turn, several at once but one item each, so no realm's backlog or slow item holds up another.

use std::collections::HashMap;
use std::time::Duration;

use tokio::task::{JoinHandle, JoinSet};

use super::lease::{LEASE, under_lease};
use super::wakeup::NextVisit;
use crate::platform::app::App;
use crate::platform::database::Database;
use crate::platform::error::{Result, log_background_failure};
use crate::platform::jobs::queue;
use crate::platform::mail::delivery;
use crate::platform::realms;
use crate::platform::store::outbox::{self, ItemRequest, Lane, OutboxItem, Priority, RealmCursor};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, TenantId};

const OUTBOX_ROUND: Duration = Duration::from_secs(1);
/// In each lane of the shared database.
const REALMS_AT_ONCE: usize = 4;
const GIVE_UP_ON_MAIL: time::Duration = time::Duration::days(4);

pub fn start(app: &App) {
    for lane in [Lane::Mail, Lane::Job] {
        app.tasks.spawn(work_for_shared_database(app.clone(), lane));
        app.tasks.spawn(work_for_tenants(app.clone(), lane));
    }
}

/// Wakes the workers if `database`, which holds `realm`, has items waiting, such as those that a dead node left.
pub async fn resume(app: &App, database: &Database, realm: RealmId) -> Result<()> {
    for lane in [Lane::Mail, Lane::Job] {
        if next_due(app, database, lane).await?.is_some() {
            app.wakeup(lane).wake_for(realm);
        }
    }
    Ok(())
}

/// What the worker remembers of an item that is being run.
struct Running {
    realm: RealmId,
    bulk: bool,
}

/// The worker for one lane of the shared database's outbox.
async fn work_for_shared_database(app: App, lane: Lane) {
    let mut cursor = RealmCursor::default();
    let mut running = JoinSet::new();
    let mut busy: HashMap<tokio::task::Id, Running> = HashMap::new();
    while !app.stopping.is_cancelled() {
        if running.len() < REALMS_AT_ONCE {
            let realms = Vec::from_iter(busy.values().map(|item| item.realm));
            // The last free slot prefers bulk mail. Otherwise a few realms with normal mail could delay bulk mail for
            // as long as they liked.
            let is_kept_for_bulk = busy.len() == REALMS_AT_ONCE - 1 && !busy.values().any(|item| item.bulk);
            let preferred = if is_kept_for_bulk { Priority::Bulk } else { Priority::Normal };
            match take(&app, &app.databases.shared, ItemRequest { lane, preferred, busy: &realms }, &mut cursor).await {
                Ok(Some(item)) => {
                    let taken = Running { realm: item.realm, bulk: item.bulk };
                    let task = running.spawn(run_in_shared_database(app.clone(), lane, item));
                    busy.insert(task.id(), taken);
                    continue;
                }
                Ok(None) => {}
                Err(error) => log_background_failure("outbox", Err(error)),
            }
        }
        tokio::select! {
            Some(ended) = running.join_next_with_id() => {
                busy.remove(&ended.map_or_else(|panic| panic.id(), |(id, ())| id));
            }
            _ = tokio::time::timeout(OUTBOX_ROUND, app.wakeup(lane).shared.notified()) => {}
            () = app.stopping.cancelled() => {}
        }
    }
    while running.join_next().await.is_some() {}
}

async fn run_in_shared_database(app: App, lane: Lane, item: OutboxItem) {
    log_background_failure("outbox", run(&app, &app.databases.shared, lane, &item).await);
}

/// The worker for one lane of tenants' own databases. Each is drained in a Tokio task of its own, so that a database
/// which hangs holds up no other.
async fn work_for_tenants(app: App, lane: Lane) {
    let wakeup = app.wakeup(lane);
    let mut visits = HashMap::<TenantId, JoinHandle<()>>::new();
    while !app.stopping.is_cancelled() {
        visits.retain(|_, visit| !visit.is_finished());
        let now = app.now();
        let mut due = app.databases.open_tenants();
        due.extend(
            wakeup
                .tenants
                .lock()
                .extract_if(|tenant, next_visit| next_visit.is_due(now) && !visits.contains_key(tenant))
                .map(|(tenant, _)| tenant),
        );
        for tenant in due {
            visits.entry(tenant).or_insert_with(|| app.tasks.spawn(visit(app.clone(), tenant, lane)));
        }
        app.stopping.run_until_cancelled(tokio::time::timeout(OUTBOX_ROUND, wakeup.own_databases.notified())).await;
    }
}

/// Drains one tenant's outbox. If work is left, or the database could not be reached, this schedules another visit,
/// which happens even if the database has been closed by then.
async fn visit(app: App, tenant: TenantId, lane: Lane) {
    if let Some(at) = drain_tenant(&app, tenant, lane).await.unwrap_or(Some(app.now() + LEASE)) {
        app.wakeup(lane).tenants.lock().entry(tenant).or_insert(NextVisit::At(at));
    }
}

/// Runs the due items in a tenant's own database, and returns when its next item is due.
async fn drain_tenant(app: &App, id: TenantId, lane: Lane) -> Result<Option<Time>> {
    let tenant = realms::find_tenant(app, id).await?;
    let Some(tenant) = tenant.as_ref().filter(|tenant| tenant.exists() && tenant.database_url.is_some()) else {
        if tenant.is_none() {
            app.databases.forget(id);
        }
        return Ok(None);
    };
    let database = realms::open_database(app, Some(tenant)).await?;
    drain(app, &database, lane).await?;
    next_due(app, &database, lane).await
}

async fn next_due(app: &App, database: &Database, lane: Lane) -> Result<Option<Time>> {
    let mut tx = database.maintenance(app.now()).await?;
    let due = outbox::next_due(&mut tx, lane).await?;
    tx.finish(due).await
}

async fn drain(app: &App, database: &Database, lane: Lane) -> Result<()> {
    let mut cursor = RealmCursor::default();
    while !app.stopping.is_cancelled()
        && let Some(item) =
            take(app, database, ItemRequest { lane, preferred: Priority::Normal, busy: &[] }, &mut cursor).await?
    {
        run(app, database, lane, &item).await?;
    }
    Ok(())
}

async fn take(
    app: &App,
    database: &Database,
    request: ItemRequest<'_>,
    cursor: &mut RealmCursor,
) -> Result<Option<OutboxItem>> {
    let mut tx = database.maintenance(app.now()).await?;
    let item = outbox::take(&mut tx, request, cursor, LEASE).await?;
    tx.finish(item).await
}

/// Does one item, and then removes it or puts it back for later.
async fn run(app: &App, database: &Database, lane: Lane, item: &OutboxItem) -> Result<()> {
    let work = async {
        match lane {
            Lane::Mail => delivery::deliver(app, item).await,
            Lane::Job => queue::run_queued(app, item).await,
        }
    };
    let outcome = under_lease(app, database, (item.realm, item.id), Box::pin(work)).await;

    let mut tx = database.maintenance(app.now()).await?;
    match outcome {
        Ok(()) => outbox::remove(&mut tx, item.realm, item.id).await?,
        // A mail that was refused for good, or could not be sent for days. Jobs are never given up.
        Err(error)
            if lane == Lane::Mail && (error.cause().is_none() || tx.now() - item.created_at > GIVE_UP_ON_MAIL) =>
        {
            delivery::give_up(app, &mut tx, item, &error).await?;
        }
        Err(error) => {
            tracing::warn!(%lane, id = %item.id, attempts = item.attempts, error = error.detail(), "will retry");
            outbox::postpone(&mut tx, item, backoff(item), &error.detail()).await?;
        }
    }
    tx.commit().await
}

/// 2, 4, 8 … seconds, up to five minutes.
fn backoff(item: &OutboxItem) -> time::Duration {
    time::Duration::seconds((1 << item.attempts.clamp(1, 9)).min(300))
}
