//! Moves what is encrypted at rest to the present `APP_KEY`, so that the old one can be dropped.

use uuid::Uuid;

use super::{App, databases, mail, moodle, signing_keys, tasks, two_factor};
use crate::domain::error::Result;
use crate::domain::ids::AccountId;
use crate::store::Database;
use crate::store::sealed::Column;

/// The purposes under which the value of a row with this id may have been sealed.
type Purposes = fn(Uuid) -> Vec<String>;

fn columns() -> Vec<(Column, Purposes)> {
    let column = |table, column, id| Column { table, column, id };
    let seed: Purposes = |id| vec![two_factor::seed_purpose(AccountId(id))];
    let seeds = ["users", "admins"]
        .map(|table| ["totp_seed", "totp_pending_seed"].map(|name| (column(table, name, "id"), seed)));
    let others: [(Column, Purposes); 4] = [
        (column("tenants", "database_url", "id"), |_| vec![databases::PURPOSE.into()]),
        (column("signing_keys", "private_key", "id"), |_| vec![signing_keys::PURPOSE.into()]),
        (column("moodle_links", "secrets", "realm"), |_| vec![moodle::PURPOSE.into()]),
        (column("outbox", "payload", "id"), |_| vec![mail::PURPOSE.into(), tasks::PURPOSE.into()]),
    ];
    seeds.into_iter().flatten().chain(others).collect()
}

/// Does nothing without `APP_KEY_PREVIOUS`. What no key opens is left as it is, for `doctor` to report.
pub async fn reseal(app: &App, database: &Database) -> Result<()> {
    for (column, purposes) in columns().into_iter().filter(|_| app.keyring.has_previous()) {
        let mut after = Some(Uuid::nil());
        while let Some(from) = after {
            let mut tx = database.maintenance(app.now()).await?;
            let rows = column.lock_not_under(&mut tx, app.keyring.current_id(), from).await?;
            after = rows.last().map(|(id, _, _)| *id);
            for (id, place, sealed) in rows {
                let opened = purposes(id)
                    .into_iter()
                    .find_map(|purpose| app.keyring.open(&purpose, &sealed).map(|plain| (purpose, plain)));
                if let Some((purpose, plain)) = opened {
                    column.replace(&mut tx, &place, &app.keyring.seal(&purpose, &plain)?).await?;
                }
            }
            tx.commit().await?;
        }
    }
    Ok(())
}

/// How many values are under another key.
pub(super) async fn not_resealed(app: &App, database: &Database) -> Result<i64> {
    let (mut tx, mut total) = (database.maintenance(app.now()).await?, 0);
    for (column, _) in columns() {
        total += column.count_not_under(&mut tx, app.keyring.current_id()).await?;
    }
    tx.finish(total).await
}

/// Migrates every database and reseals its contents. Returns how many there are, and what went wrong in which.
pub async fn upgrade_all(app: &App) -> Result<(usize, Vec<String>)> {
    let (all, mut failures) = (databases::all(app).await?, Vec::new());
    for tenant in &all {
        let upgraded = async { reseal(app, &*databases::reach(app, tenant.as_ref()).await?).await };
        failures.extend(upgraded.await.err().map(|error| error.detail()));
    }
    Ok((all.len(), failures))
}
