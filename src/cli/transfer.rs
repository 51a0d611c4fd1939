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
use crate::access::CentralAdmin;
use crate::management::import::{self, Choice, Encoding, ImportOptions, Report, Settings, export};
use crate::platform::error::Error;

#[derive(Args)]
pub struct Import {
    /// The tenant to add the users to
    #[arg(long, value_name = "SLUG")]
    tenant: String,
    /// Another system's export, or a list with the column email: CSV, JSON, JSON Lines or .xlsx
    file: PathBuf,
    /// Check the file and change nothing
    #[arg(long)]
    dry_run: bool,
    /// The file's encoding, such as windows-1250 [default: UTF-8, UTF-16 or Windows-1252, as detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Say what one of the file's columns means, such as login_allowed=active. Can be repeated
    #[arg(long, value_name = "THEIRS=OURS", value_parser = Choice::map)]
    map: Vec<Choice>,
    /// Leave one of the file's columns out. Can be repeated
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    /// The "password hash parameters" of the Firebase project, as its console shows them
    #[arg(long, value_name = "FILE")]
    firebase_hash_config: Option<PathBuf>,
}

#[derive(Args)]
pub struct Export {
    /// The tenant whose users to write
    #[arg(long, value_name = "SLUG")]
    tenant: String,
    /// Add the password hashes of local accounts
    #[arg(long)]
    with_hashes: bool,
}

impl Import {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        let staff = staff_of(operator, &self.tenant).await?;
        let options = ImportOptions { dry_run: self.dry_run, settings: self.settings()? };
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
        let report = import::import(&staff, file, options, progress).await;
        bar.finish_and_clear();

        let report = report?;
        if report.problem_count == 0 {
            return output.result(&report, &summary(&report));
        }
        Err(refusal(&report).into())
    }

    fn settings(&self) -> anyhow::Result<Settings> {
        let mut choices = self.map.clone();
        choices.extend(self.ignore.iter().map(|theirs| Choice::ignore(theirs)));
        let mut firebase = None;
        if let Some(path) = &self.firebase_hash_config {
            // The error leaves the path out: someone may have passed the secret parameters in its place.
            let bytes = std::fs::read(path).context("cannot read the file of --firebase-hash-config")?;
            // A Windows program may have saved the file in UTF-16. `decode` tells by the byte-order mark.
            let (text, _, _) = encoding_rs::UTF_8.decode(&bytes);
            firebase = Some(text.parse().map_err(|message: String| Error::invalid("firebase_hash_config", message))?);
        }
        Ok(Settings { encoding: self.encoding, choices, firebase })
    }
}

/// Opens the file to import. An import reads its file twice, so a pipe is first copied to a temporary file. That
/// happens on a thread of its own, so that Ctrl-C still ends the command.
async fn open(path: &Path) -> anyhow::Result<File> {
    let path = path.to_owned();
    let (sender, receiver) = tokio::sync::oneshot::channel();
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

/// The lines about the file that end both a summary and a refusal.
fn remarks(report: &Report) -> Vec<String> {
    let mut lines = Vec::from_iter(report.system.map(|system| format!("The file is an export of {system}.")));
    if report.shut_out > 0 {
        lines.push(format!("Inactive or suspended, as in the file: {}.", report.shut_out));
    }
    lines.extend(report.notes.iter().cloned());
    lines.extend(report.note_on_unused_columns());
    lines
}

fn summary(report: &Report) -> String {
    let Report { created, existing, .. } = report;
    let users = if *created == 1 { "user" } else { "users" };
    let first = if report.dry_run {
        format!("Dry run: would create {created} {users} and skip {existing} that exist. Nothing was changed.")
    } else {
        format!("Created {created} {users} and skipped {existing} that exist.")
    };
    [vec![first], remarks(report)].concat().join("\n")
}

/// The error for a file that was not imported, with the report's problems.
fn refusal(report: &Report) -> Error {
    let problems = report.problems.iter().map(ToString::to_string).collect();
    Error::invalid("file", [vec![report.refusal()], problems, remarks(report)].concat().join("\n"))
}

impl Export {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        let staff = staff_of(operator, &self.tenant).await?;
        let mut chunks = if output.json {
            export::json_lines(staff, self.with_hashes).await?.boxed()
        } else {
            export::csv(staff, self.with_hashes).await?.boxed()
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
