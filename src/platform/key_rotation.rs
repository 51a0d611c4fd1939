//! Moves what is encrypted at rest to the present `APP_KEY`, so that the old one can be dropped.

use uuid::Uuid;

use super::app::App;
use super::database::Database;
use super::error::Result;
use super::realms;
use super::store::sealed::Column;

/// A column whose values are encrypted under `APP_KEY`. Each must be registered, or dropping an old key would lose it.
pub struct SealedColumn {
    column: Column,
    /// The purposes under which the value of a row with this id may have been sealed.
    purposes: fn(Uuid) -> Vec<String>,
}

impl SealedColumn {
    /// `id` is the column that tells the table's rows apart.
    pub fn new(table: &'static str, column: &'static str, id: &'static str, purposes: fn(Uuid) -> Vec<String>) -> Self {
        Self { column: Column { table, column, id }, purposes }
    }
}

fn columns(app: &App) -> Vec<&SealedColumn> {
    app.registry.all().collect()
}

/// Encrypts under the current key whatever is sealed under a previous one. It does nothing without `APP_KEY_PREVIOUS`.
/// A value that no key opens is left as it is, for `doctor` to report.
pub async fn reseal(app: &App, database: &Database) -> Result<()> {
    if !app.keyring.has_previous() {
        return Ok(());
    }
    for SealedColumn { column, purposes } in columns(app) {
        let mut after = Some(Uuid::nil());
        while let Some(from) = after {
            let mut tx = database.maintenance(app.now()).await?;
            let rows = column.lock_not_under(&mut tx, app.keyring.current_id(), from).await?;
            after = rows.last().map(|(id, _, _)| *id);
            for (id, ctid, sealed) in rows {
                let opened = purposes(id)
                    .into_iter()
                    .find_map(|purpose| app.keyring.open(&purpose, &sealed).map(|plain| (purpose, plain)));
                if let Some((purpose, plain)) = opened {
                    column.replace(&mut tx, &ctid, &app.keyring.seal(&purpose, &plain)?).await?;
                }
            }
            tx.commit().await?;
        }
    }
    Ok(())
}

/// How many values are sealed under a key other than the current one.
pub async fn not_resealed(app: &App, database: &Database) -> Result<i64> {
    let mut tx = database.maintenance(app.now()).await?;
    let mut total = 0;
    for SealedColumn { column, .. } in columns(app) {
        total += column.count_not_under(&mut tx, app.keyring.current_id()).await?;
    }
    tx.finish(total).await
}

/// Migrates every database and reseals its contents. Returns the number of databases, and the error of each that
/// failed.
pub async fn migrate_and_reseal_all(app: &App) -> Result<(usize, Vec<String>)> {
    let all = realms::all_databases(app).await?;
    let mut failures = Vec::new();
    for tenant in &all {
        let upgraded = async { reseal(app, &*realms::open_database(app, tenant.as_ref()).await?).await };
        if let Err(error) = upgraded.await {
            failures.push(error.detail());
        }
    }
    Ok((all.len(), failures))
}
