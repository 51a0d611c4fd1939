//! Imports a file of users into a tenant, all of them or none.
//!
//! A blocking thread reads the next batch of rows while the previous batch is checked and written. All batches are
//! written in one transaction.

use std::collections::BTreeSet;
use std::fs::File;
use std::ops::ControlFlow;

use tokio::sync::mpsc;

use super::entry::{BATCH_SIZE, Batch, Entry};
use super::listing::SyncImported;
use super::report::Report;
use super::row_checker::RowChecker;
use super::store::users;
use super::user_file::{self, Event, Settings, Summary};
use crate::access::permissions::TEAM_MANAGE;
use crate::access::{Need, Staff};
use crate::management::invitations::superseded;
use crate::platform::error::{Error, Result};
use crate::platform::limits::import_under_way;
use crate::platform::values::validation::Field;
use crate::platform::{App, jobs};

/// What someone must hold in order to import.
pub(super) const NEED: Need = Need::Permission(TEAM_MANAGE);

pub struct ImportOptions {
    /// Check everything and write nothing.
    pub dry_run: bool,
    pub settings: Settings,
}

/// Imports `file`, reading it from its start. `progress` is called with a number that rises from 0 to the file's size.
pub async fn import(
    staff: &Staff,
    file: File,
    options: ImportOptions,
    progress: impl Fn(u64) + Send + Sync + 'static,
) -> Result<Report> {
    staff.require(NEED)?;
    staff.not_impersonating()?;
    let _turn = staff.app.limits.import().await?;
    // The upload, and the wait for a turn, may have taken so long that the sender has lost the permission.
    let staff = &staff.check_again(NEED).await?;
    let mut tx = staff.app.begin_long(&staff.realm).await?;
    if !users::try_lock_for_import(&mut tx).await? {
        return Err(import_under_way());
    }
    let ImportOptions { dry_run, settings } = options;
    let app = staff.app.clone();
    let (sender, mut batches) = mpsc::channel(1);
    let reading = tokio::task::spawn_blocking(move || read_batches(&app, file, &settings, progress, &sender));

    let mut report = Report { dry_run, ..Report::default() };
    let mut checker = RowChecker::new(staff);
    let mut id_range = None;
    let mut roles_given = BTreeSet::new();
    while let Some(batch) = batches.recv().await {
        let _turn = staff.app.import_batch_permit().await?;
        staff.check_again(NEED).await?;
        let users = checker.users_to_create(&mut tx, batch, &mut report).await?;
        if dry_run || report.problem_count > 0 || users.is_empty() {
            continue;
        }
        for user in &users {
            id_range = match id_range {
                None => Some((user.id, user.id)),
                Some((first, last)) => Some((user.id.min(first), user.id.max(last))),
            };
            roles_given.extend(user.roles.iter().cloned());
        }
        users::insert(&mut tx, &users).await.map_err(|error| match error {
            Error::Conflict { .. } => Error::conflict(
                "Someone in the file got an account while it was being read. Nothing was imported; import it again.",
            ),
            other => other,
        })?;
    }
    report.add_summary(reading.await.map_err(Error::internal)?);
    report.notes.extend(checker.into_notes());

    if report.problem_count > 0 {
        // Roll back before answering, so that the import lock is free by the time that someone tries again.
        tx.roll_back().await?;
        return Ok(Report { created: 0, shut_out: 0, ..report });
    }
    let Some((first, last)) = id_range else { return tx.finish(report).await };
    superseded::withdraw_superseded(&mut tx, &staff.actor).await?;
    let fresh = staff.check_again(NEED).await?.check_within(&mut tx, NEED).await?;
    for role in fresh.parse_roles(&Vec::from_iter(roles_given)).field("roles")? {
        fresh.may_give_role(&role)?;
    }
    let event = staff.actor.did("users.imported").with("created", report.created).with("existing", report.existing);
    event.with("system", report.system).record(&mut tx).await?;
    jobs::commit_and_run(&staff.app, &staff.realm, tx, SyncImported { first, last }).await?;
    Ok(report)
}

/// Parses the file and sends its rows to `batches`. Stops early if the receiver has been dropped.
fn read_batches(
    app: &App,
    file: File,
    settings: &Settings,
    progress: impl Fn(u64),
    batches: &mpsc::Sender<Batch>,
) -> Summary {
    let mut batch = Batch::new();
    let mut events = 0;
    let mut listen = |event| {
        match event {
            Event::Row(row) => batch.push(Ok(Entry::read(&row, app.hasher()))),
            Event::Problem(problem) => batch.push(Err(problem)),
            // The first pass yields no rows, but its events are counted and so send empty batches. That makes it wait
            // for the realm's turn, and lets it be stopped, like the second pass.
            Event::Surveyed => {}
        }
        events += 1;
        if events % BATCH_SIZE == 0 && batches.blocking_send(std::mem::take(&mut batch)).is_err() {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    };
    let summary = user_file::read(file, settings, app.now(), &progress, &mut listen);
    // Sending fails only if the import has ended already.
    let _ = batches.blocking_send(batch);
    summary
}
