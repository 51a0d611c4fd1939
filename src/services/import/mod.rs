//! Imports a file of users into a tenant, all of them or none.
//!
//! A blocking thread reads batches while one transaction checks and writes the batch before.

mod entry;
mod judge;
mod listing;

use std::collections::BTreeSet;
use std::fs::File;

use serde::Serialize;
use tokio::sync::mpsc;

use self::entry::Entry;
use self::judge::Judge;
pub use self::listing::sync_directory;
use super::authority::{Need, Staff};
use super::tasks::{self, Task};
use super::{App, invitations};
use crate::domain::error::{Error, Result};
use crate::domain::permissions::TEAM_MANAGE;
use crate::domain::validation::Field;
pub use crate::integrations::user_file::{Encoding, Problem};
use crate::integrations::user_file::{Reader, Remarks};
use crate::store::import as store;

const NEED: Need = Need::Permission(TEAM_MANAGE);
const BATCH: usize = 2000;
const MAX_LISTED_PROBLEMS: usize = 1000;
/// Finding duplicates takes memory for every row.
const MAX_ROWS: usize = 3_000_000;

#[derive(Default)]
pub struct Options {
    /// Check everything and write nothing.
    pub dry_run: bool,
    /// Detected if left out.
    pub encoding: Option<Encoding>,
}

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub dry_run: bool,
    /// In a dry run, how many would be. Zero if there are problems.
    pub created: u64,
    /// Rows that were skipped because the tenant has an account with that email.
    pub existing: u64,
    /// Other rows that were skipped because an export marks them as platform or Moodle accounts.
    pub not_local: u64,
    pub unused_columns: Vec<String>,
    pub notes: Vec<String>,
    /// The first thousand, in the file's order. If there are any, nothing was written.
    pub problems: Vec<Problem>,
    pub problem_count: u64,
}

impl Report {
    fn refuse(&mut self, problem: Problem) {
        self.problem_count += 1;
        if self.problems.len() < MAX_LISTED_PROBLEMS {
            self.problems.push(problem);
        }
    }
}

type Batch = Vec<Result<Entry, Problem>>;

pub(super) fn under_way() -> Error {
    Error::conflict("Another import into this organization is under way. Wait for it to finish.")
}

/// Reads `file` from its start. `progress` hears how many of its bytes have been read.
pub async fn import(
    staff: &Staff,
    file: File,
    options: Options,
    progress: impl Fn(u64) + Send + Sync + 'static,
) -> Result<Report> {
    staff.require(NEED)?;
    staff.not_impersonating()?;
    let _turn = staff.app.limits.import().await?;
    // The upload, and the wait for a turn, may have taken a long time.
    let staff = &staff.check_again(NEED).await?;
    let mut tx = staff.app.begin_long(&staff.realm).await?;
    if !store::claim(&mut tx).await? {
        return Err(under_way());
    }
    let (app, (sender, mut batches)) = (staff.app.clone(), mpsc::channel(1));
    let reading = tokio::task::spawn_blocking(move || read(&app, file, options.encoding, progress, &sender));

    let (mut report, mut judge) = (Report { dry_run: options.dry_run, ..Report::default() }, Judge::new(staff));
    let mut ids = None;
    let mut roles_given = BTreeSet::new();
    while let Some(batch) = batches.recv().await {
        let _turn = staff.app.import_batch().await?;
        staff.check_again(NEED).await?;
        let users = judge.admit(&mut tx, batch, &mut report).await?;
        report.created += users.len() as u64;
        if options.dry_run || report.problem_count > 0 || users.is_empty() {
            continue;
        }
        for user in &users {
            ids = Some(ids.map_or((user.id, user.id), |(first, last)| (user.id.min(first), user.id.max(last))));
            roles_given.extend(user.roles.iter().cloned());
        }
        // Only the operator vouches for someone else's email.
        store::insert(&mut tx, &users, staff.account.is_none()).await.map_err(|error| match error {
            Error::Conflict { .. } => Error::conflict(
                "Someone in the file got an account while it was being read. Nothing was imported; import it again.",
            ),
            other => other,
        })?;
    }
    drop(judge);
    Remarks { unused_columns: report.unused_columns, notes: report.notes } = reading.await.map_err(Error::internal)?;
    if report.not_local > 0 {
        report.notes.push(format!(
            "An import makes local accounts only, so it left out the platform and Moodle accounts ({}). \
             Invite the former; the latter sign in through Moodle.",
            report.not_local
        ));
    }

    if report.problem_count > 0 {
        store::abandon(tx).await?;
        return Ok(Report { created: 0, ..report });
    }
    let Some((first, last)) = ids else { return tx.finish(report).await };
    invitations::withdraw_superseded(&mut tx, &staff.actor).await?;
    let fresh = staff.check_again(NEED).await?.check_within(&mut tx, NEED).await?;
    for role in fresh.parse_roles(&Vec::from_iter(roles_given)).field("roles")? {
        fresh.may_give_role(&role)?;
    }
    let event = staff.actor.did("users.imported").with("created", report.created).with("existing", report.existing);
    event.record(&mut tx).await?;
    tasks::commit_and_run(&staff.app, &staff.realm, tx, Task::SyncImported { first, last }).await?;
    Ok(report)
}

/// Stops early if nobody takes the batches any more.
fn read(
    app: &App,
    file: File,
    encoding: Option<Encoding>,
    progress: impl Fn(u64),
    batches: &mpsc::Sender<Batch>,
) -> Remarks {
    let mut reader = match Reader::open(file, encoding, progress) {
        Ok(reader) => reader,
        Err(problem) => {
            let _ = batches.blocking_send(vec![Err(problem)]);
            return Remarks::default();
        }
    };
    let mut entries = reader.by_ref().take(MAX_ROWS + 1).enumerate().map(|(index, row)| match row? {
        row if index < MAX_ROWS => Ok(Entry::read(&row, app.hasher())),
        row => Err(Problem::on_line(row.line, "A file can have at most 3,000,000 users. Split it here.")),
    });
    loop {
        let batch: Batch = entries.by_ref().take(BATCH).collect();
        if batch.is_empty() || batches.blocking_send(batch).is_err() {
            return reader.remarks;
        }
    }
}
