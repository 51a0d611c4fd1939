//! Runs PostgreSQL's programs. They refuse root, so under root they run as another user.

use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Context;

pub struct Launcher {
    /// The user and group ids to run the programs as. `None` unless we are root.
    user: Option<(u32, u32)>,
    /// Open folders that children inherit.
    handles: Vec<OwnedFd>,
}

impl Launcher {
    pub fn new() -> anyhow::Result<Self> {
        let user = rustix::process::geteuid().is_root().then(|| {
            ["postgres", "nobody"]
                .into_iter()
                .find_map(ids_of)
                .context("there is no user postgres or nobody to run PostgreSQL as")
        });
        Ok(Self { user: user.transpose()?, handles: Vec::new() })
    }

    /// Makes the user whom PostgreSQL runs as the owner of `path` and of everything under it.
    pub fn hand_over(&self, path: &Path) -> std::io::Result<()> {
        let Some((uid, gid)) = self.user else { return Ok(()) };
        std::os::unix::fs::lchown(path, Some(uid), Some(gid))?;
        if path.is_dir() && !path.is_symlink() {
            std::fs::read_dir(path)?.try_for_each(|entry| self.hand_over(&entry?.path()))?;
        }
        Ok(())
    }

    /// A path by which a child reaches `folder`, even where it may not enter the folders above it.
    pub fn reachable(&mut self, folder: &Path) -> anyhow::Result<PathBuf> {
        if self.user.is_none() || !cfg!(target_os = "linux") {
            return Ok(std::path::absolute(folder)?);
        }
        Ok(format!("/proc/self/fd/{}", self.pass_on(&File::open(folder)?)?).into())
    }

    /// Has children inherit `file`, with any lock on it, and returns the number that it has for them.
    pub fn pass_on(&mut self, file: &File) -> std::io::Result<RawFd> {
        // Unlike the original, a duplicate stays open across exec.
        let handle = rustix::io::dup(file)?;
        let number = handle.as_raw_fd();
        self.handles.push(handle);
        Ok(number)
    }

    /// Whether the user whom PostgreSQL runs as can start the programs in `bin`.
    pub fn can_run(&self, bin: &Path) -> bool {
        let version = || self.command(&bin.join("postgres")).arg("--version").output();
        self.user.is_none() || version().is_ok_and(|output| output.status.success())
    }

    /// A command that runs in a process group of its own, so that Ctrl-C reaches only Tenantry, which stops PostgreSQL
    /// after the last request.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.env_clear().env("LC_ALL", "C").current_dir("/").stdin(Stdio::null()).process_group(0);
        if let Some((uid, gid)) = self.user {
            command.uid(uid).gid(gid);
        }
        command
    }
}

fn ids_of(user: &str) -> Option<(u32, u32)> {
    let id =
        |flag| String::from_utf8(Command::new("id").args([flag, user]).output().ok()?.stdout).ok()?.trim().parse().ok();
    Some((id("-u")?, id("-g")?))
}

/// How often to check whether PostgreSQL has started or stopped.
pub(super) const POLL: Duration = Duration::from_millis(25);
