//! Moves the embedded data to a newer major version of PostgreSQL, by dumping it into a second server.
//!
//! The last step swaps the two data folders at once. Up to then, a failure or a crash leaves the old data in use.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, ensure};
use rustix::fs::{CWD, RenameFlags, renameat_with};

use super::binaries::{self, Programs};
use super::{
    USER, connect_options, create_private_dir, find_running, launch, lock_file, major_of_data, password, stop,
    take_control,
};

pub struct Upgraded {
    pub from: u32,
    pub to: u32,
    pub old_data: PathBuf,
}

pub async fn upgrade(data_dir: &Path) -> anyhow::Result<Upgraded> {
    let from = major_of_data(data_dir).with_context(|| format!("there is no database in {}", data_dir.display()))?;
    let _control = take_control(data_dir).await?;
    let in_use = lock_file(data_dir, "postgres-use.lock")?;
    ensure!(in_use.try_lock().is_ok(), "the database is in use; stop the server first");
    let newer = binaries::available(data_dir)?.into_iter().filter(|programs| programs.major > from);
    let new = newer
        .max_by_key(|programs| programs.major)
        .with_context(|| format!("the data is of PostgreSQL {from}, and no newer one is installed or on PATH"))?;
    let old = binaries::find(data_dir, Some(from)).await?;
    let old_data = data_dir.join(format!("postgres/data-{from}"));
    ensure!(!old_data.exists(), "{} is in the way; move or delete it", old_data.display());

    let password = password(data_dir)?;
    let draft = data_dir.join("postgres-upgrade");
    // Either server may have been left running by a process that was killed.
    stop_if_running(data_dir, &password).await?;
    stop_if_running(&draft, &password).await?;
    if draft.exists() {
        fs::remove_dir_all(&draft)?;
    }
    create_private_dir(&draft)?;

    let copied = copy(data_dir, &old, &draft, &new, &password).await;
    stop_if_running(data_dir, &password).await?;
    stop_if_running(&draft, &password).await?;
    let outcome = copied.and_then(|()| swap(&data_dir.join("postgres/data"), &draft.join("postgres/data"), &old_data));
    let _ = fs::remove_dir_all(&draft);
    outcome.with_context(|| format!("the upgrade failed, and the data stays with PostgreSQL {from}"))?;
    Ok(Upgraded { from, to: new.major, old_data })
}

async fn stop_if_running(data_dir: &Path, password: &str) -> anyhow::Result<()> {
    match find_running(data_dir, &connect_options(password)).await {
        Some(_) => stop(data_dir),
        None => Ok(()),
    }
}

/// Afterwards `data` holds what `new` held, and `old` what `data` held. At no moment is `data` missing.
fn swap(data: &Path, new: &Path, old: &Path) -> anyhow::Result<()> {
    fs::rename(new, old)?;
    let swapped = renameat_with(CWD, data, CWD, old, RenameFlags::EXCHANGE);
    if swapped.is_err() {
        fs::rename(old, new)?;
    }
    swapped.context("cannot swap the two data folders")
}

/// Starts the old and the new server, and pipes a dump of the old one into the new one.
async fn copy(data_dir: &Path, old: &Programs, draft: &Path, new: &Programs, password: &str) -> anyhow::Result<()> {
    let source = launch(data_dir, old, password).await?;
    let target = launch(draft, new, password).await?;
    let client = |program: &str, port: u16| {
        let mut command = Command::new(new.bin.join(program));
        command.env_clear().env("PGPASSWORD", password);
        command.args(["--no-password", "--host", "127.0.0.1", "--username", USER, "--port", &port.to_string()]);
        command
    };
    let mut dump = client("pg_dumpall", source.get_port());
    let mut restore = client("psql", target.get_port());
    restore.args(["--no-psqlrc", "--quiet", "--set", "ON_ERROR_STOP=1", "--dbname", "postgres"]);

    // Both write their errors to our standard error.
    let mut restore = restore.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().context("cannot run psql")?;
    let mut dump = dump.stdout(Stdio::piped()).spawn().context("cannot run pg_dumpall")?;
    let passed = forward_dump(dump.stdout.take().context("no pipe")?, restore.stdin.take().context("no pipe")?);
    let dumped = dump.wait()?;
    ensure!(restore.wait()?.success(), "psql could not restore the data");
    ensure!(dumped.success(), "pg_dumpall could not read the data");
    Ok(passed?)
}

/// Copies the dump, except for the `CREATE ROLE` that would fail because the new server has our role already.
fn forward_dump(dump: impl Read, mut restore: impl Write) -> io::Result<()> {
    let create_role = format!("CREATE ROLE {USER};\n");
    let mut dump = BufReader::new(dump);
    let mut line = Vec::new();
    while dump.read_until(b'\n', &mut line)? > 0 && line != create_role.as_bytes() {
        restore.write_all(&line)?;
        line.clear();
    }
    io::copy(&mut dump, &mut restore).map(drop)
}
