//! `tenantry user import` and `tenantry user export`

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;
use futures_util::{StreamExt, TryStreamExt};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::output::Output;
use super::tenants::staff_of;
use crate::domain::error::Error;
use crate::services::authority::CentralAdmin;
use crate::services::export;
use crate::services::import::{self, Encoding, Options, Report};

#[derive(Args)]
pub struct Import {
    #[arg(long, value_name = "SLUG")]
    tenant: String,
    /// With the column email, and optionally name, username, roles, status and password_hash
    file: PathBuf,
    /// Check the file and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Such as windows-1250 [default: UTF-8, UTF-16 or Windows-1252, as detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

#[derive(Args)]
pub struct Export {
    #[arg(long, value_name = "SLUG")]
    tenant: String,
    /// Add the password hashes of local accounts
    #[arg(long)]
    with_hashes: bool,
}

impl Import {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        let staff = staff_of(operator, &self.tenant).await?;
        let file = open(&self.file).await.with_context(|| format!("cannot read {}", self.file.display()))?;
        // Drawn only if standard error is a terminal.
        let bar = ProgressBar::new(file.metadata()?.len())
            .with_style(ProgressStyle::with_template("{wide_bar} {percent}% {elapsed} {msg}")?)
            .with_finish(ProgressFinish::AndClear);
        let shown = bar.clone();
        let progress = move |bytes| {
            shown.set_position(bytes);
            if shown.length() == Some(bytes) {
                shown.set_message("finishing");
            }
        };
        let options = Options { dry_run: self.dry_run, encoding: self.encoding };
        let report = import::import(&staff, file, options, progress).await;
        bar.finish_and_clear();

        let report = report?;
        if report.problem_count == 0 {
            return output.result(&report, &summary(&report));
        }
        Err(refusal(&report).into())
    }
}

/// An import reads its file twice, so a pipe is copied first: on its own thread, which Ctrl-C does not wait for.
async fn open(path: &Path) -> anyhow::Result<File> {
    let (path, (sender, receiver)) = (path.to_owned(), tokio::sync::oneshot::channel());
    let open = move || -> std::io::Result<File> {
        let mut file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(file);
        }
        let mut copy = tempfile::tempfile()?;
        std::io::copy(&mut file, &mut copy).map(|_| copy)
    };
    std::thread::spawn(move || sender.send(open()));
    Ok(receiver.await??)
}

fn remarks(report: &Report) -> Vec<String> {
    let unused = format!("Columns that were not used: {}.", report.unused_columns.join(", "));
    report.notes.iter().cloned().chain((!report.unused_columns.is_empty()).then_some(unused)).collect()
}

fn summary(report: &Report) -> String {
    let Report { created, existing, .. } = report;
    let users = if *created == 1 { "user" } else { "users" };
    let first = match report.dry_run {
        true => format!("Dry run: would create {created} {users} and skip {existing} that exist. Nothing was changed."),
        false => format!("Created {created} {users} and skipped {existing} that exist."),
    };
    [vec![first], remarks(report)].concat().join("\n")
}

fn refusal(report: &Report) -> Error {
    let (count, listed) = (report.problem_count, report.problems.len());
    let mut head = format!("Nothing was imported: the file has {count} problem{}.", if count == 1 { "" } else { "s" });
    if count > listed as u64 {
        head += &format!(" These are the first {listed}.");
    }
    let problems = report.problems.iter().map(ToString::to_string).collect();
    Error::invalid("file", [vec![head], remarks(report), problems].concat().join("\n"))
}

impl Export {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        let staff = staff_of(operator, &self.tenant).await?;
        let mut chunks = match output.json {
            true => export::json_lines(staff, self.with_hashes).await?.boxed(),
            false => export::csv(staff, self.with_hashes).await?.boxed(),
        };
        while let Some(chunk) = chunks.try_next().await? {
            match std::io::stdout().write_all(&chunk) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
                written => written.context("cannot write the export")?,
            }
        }
        Ok(())
    }
}
