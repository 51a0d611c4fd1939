//! A temporary copy of downloaded programs, for the user whom PostgreSQL runs as under root.
//!
//! PostgreSQL finds its libraries and templates by its own real path, so that user must be able to enter every folder
//! above it. `DATA_DIR` holds secrets and stays closed. The copy belongs to root, and holds nothing but the programs.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use super::launcher::{Launcher, POLL};

/// In `DATA_DIR`, a link to the copy that is in use.
const LINK: &str = "postgres-running-from";
const PREFIX: &str = "tenantry-postgres-";

/// Copies the installation that `bin` is part of, and returns the copy's `bin`.
pub fn make(data_dir: &Path, bin: &Path, launcher: &mut Launcher) -> anyhow::Result<PathBuf> {
    let installation = bin.parent().context("the programs are in no folder")?;
    let mut failures = Vec::new();
    // A temporary folder can be private, or forbid running programs.
    for parent in [std::env::temp_dir(), "/var/tmp".into(), "/var/lib".into()] {
        match copy_under(&parent, installation, launcher) {
            Ok(copy) => {
                symlink(&copy, data_dir.join(LINK))?;
                return Ok(copy.join("bin"));
            }
            Err(error) => failures.push(format!("{}: {error:#}", parent.display())),
        }
    }
    bail!(
        "PostgreSQL refuses root, and there is no folder from which another user can run it. Set TMPDIR to one.\n  {}",
        failures.join("\n  ")
    )
}

fn copy_under(parent: &Path, installation: &Path, launcher: &mut Launcher) -> anyhow::Result<PathBuf> {
    let copy = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent.canonicalize()?)?;
    copy_contents(installation, copy.path())?;
    ensure!(launcher.can_run(&copy.path().join("bin")), "the programs do not run there");
    // PostgreSQL holds this lock while it runs, which keeps `remove` and systemd's cleaning of old files away.
    let folder = File::open(copy.path())?;
    folder.lock_shared()?;
    launcher.pass_on(&folder)?;
    Ok(copy.keep())
}

fn copy_contents(from: &Path, to: &Path) -> std::io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        let kind = entry.file_type()?;
        if kind.is_symlink() {
            symlink(fs::read_link(entry.path())?, target)?;
        } else if kind.is_dir() {
            fs::create_dir(&target)?;
            copy_contents(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), &target)?;
            fs::set_permissions(target, Permissions::from_mode(0o755))?;
        }
    }
    fs::set_permissions(to, Permissions::from_mode(0o755))
}

/// Removes the last copy, unless a server still runs from it, as one may if this `DATA_DIR` is a copy of another.
pub fn remove(data_dir: &Path) {
    let Ok(copy) = fs::read_link(data_dir.join(LINK)) else { return };
    let _ = fs::remove_file(data_dir.join(LINK));
    let is_ours = copy.is_dir() && copy.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX));
    if !is_ours {
        return;
    }
    let Ok(folder) = File::open(&copy) else { return };
    // A server that has just stopped takes a moment to exit.
    for _ in 0..80 {
        if folder.try_lock().is_ok() {
            let _ = fs::remove_dir_all(&copy);
            return;
        }
        std::thread::sleep(POLL);
    }
}
