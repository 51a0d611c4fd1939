//! A private PostgreSQL under `DATA_DIR`, shared by the server and the commands that run beside it.
//!
//! Each process that uses it holds a shared lock on one file. A process that finds it down starts it, and the last to
//! exit stops it. Locks die with their process, so after `kill -9` the next start simply connects to the PostgreSQL
//! that is still running.

mod binaries;
mod launcher;
mod public_copy;
mod upgrade;

use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection};

use self::binaries::Programs;
use self::launcher::{Launcher, POLL};
pub use self::upgrade::{Upgraded, upgrade};
use crate::platform::config::secrets::write_once;
use crate::platform::crypto::token;

const USER: &str = "tenantry";
const START_STOP_TIMEOUT: Duration = Duration::from_secs(60);

/// This process's use of the embedded PostgreSQL. Dropping it stops the server, unless another process uses it.
pub struct Embedded {
    data_dir: PathBuf,
    in_use: File,
    pub options: PgConnectOptions,
}

pub fn create_private_dir(path: &Path) -> anyhow::Result<()> {
    fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .with_context(|| format!("cannot create {}", path.display()))
}

fn lock_file(data_dir: &Path, name: &str) -> std::io::Result<File> {
    File::options().create(true).append(true).open(data_dir.join(name))
}

/// Waits until no other process is starting or stopping the database.
async fn take_control(data_dir: &Path) -> anyhow::Result<File> {
    let control = lock_file(data_dir, "postgres-control.lock")
        .with_context(|| format!("cannot write in {}", data_dir.display()))?;
    Ok(tokio::task::spawn_blocking(move || control.lock().map(|()| control)).await??)
}

fn password(data_dir: &Path) -> std::io::Result<String> {
    let file = data_dir.join("postgres-password");
    write_once(&file, token::random().expose())?;
    fs::read_to_string(file)
}

/// The options for connecting, except the port.
fn connect_options(password: &str) -> PgConnectOptions {
    let options = PgConnectOptions::new_without_pgpass().host("127.0.0.1").ssl_mode(PgSslMode::Disable);
    // Without an address of its own, the driver would dial the one in `PGHOSTADDR`.
    options.hostaddr(std::net::Ipv4Addr::LOCALHOST).username(USER).password(password).database("postgres")
}

/// The major version of the PostgreSQL that made the data, if there is any.
fn major_of_data(data_dir: &Path) -> Option<u32> {
    fs::read_to_string(data_dir.join("postgres/data/PG_VERSION")).ok()?.trim().parse().ok()
}

/// The process id and port from `postmaster.pid`. After a crash they may be stale.
fn postmaster(data_dir: &Path) -> Option<(Pid, u16)> {
    let text = fs::read_to_string(data_dir.join("postgres/data/postmaster.pid")).ok()?;
    Some((
        Pid::from_raw(text.lines().next()?.parse().ok().filter(|pid| *pid > 0)?)?,
        text.lines().nth(3)?.parse().ok()?,
    ))
}

impl Embedded {
    pub async fn start(data_dir: &Path) -> anyhow::Result<Self> {
        create_private_dir(data_dir)?;
        let _control = take_control(data_dir).await?;
        let in_use = lock_file(data_dir, "postgres-use.lock")?;
        in_use.lock_shared()?;

        let password = password(data_dir)?;
        let options = match find_running(data_dir, &connect_options(&password)).await {
            Some(running) => running,
            None => launch(data_dir, &binaries::find(data_dir, major_of_data(data_dir)).await?, &password).await?,
        };
        Ok(Self { data_dir: data_dir.to_owned(), in_use, options })
    }

    /// Starts PostgreSQL again if it has died, on the same port if that is free.
    pub async fn revive(&self) -> anyhow::Result<()> {
        if std::net::TcpStream::connect(("127.0.0.1", self.options.get_port())).is_err() {
            tracing::warn!("the embedded PostgreSQL has stopped; starting it again");
            Self::start(&self.data_dir).await?;
        }
        Ok(())
    }

    fn stop_if_last(&self) -> anyhow::Result<()> {
        let control = lock_file(&self.data_dir, "postgres-control.lock")?;
        control.lock()?;
        self.in_use.unlock()?;
        if self.in_use.try_lock().is_err() {
            return Ok(());
        }
        self.in_use.unlock()?;
        stop(&self.data_dir)
    }
}

fn stop(data_dir: &Path) -> anyhow::Result<()> {
    let Some((pid, _)) = postmaster(data_dir) else { return Ok(()) };
    rustix::process::kill_process(pid, Signal::INT)?;
    let asked = Instant::now();
    while postmaster(data_dir).is_some() {
        ensure!(asked.elapsed() < START_STOP_TIMEOUT, "it is still running");
        std::thread::sleep(POLL);
    }
    public_copy::remove(data_dir);
    Ok(())
}

impl Drop for Embedded {
    fn drop(&mut self) {
        if let Err(error) = self.stop_if_last() {
            tracing::warn!(%error, "cannot stop the embedded PostgreSQL");
        }
    }
}

/// The options for a server that is running on our data and takes our password.
async fn find_running(data_dir: &Path, options: &PgConnectOptions) -> Option<PgConnectOptions> {
    let options = options.clone().port(postmaster(data_dir)?.1);
    let connection = tokio::time::timeout(Duration::from_secs(5), options.connect()).await.ok()?.ok()?;
    connection.close().await.ok().map(|()| options)
}

async fn launch(data_dir: &Path, programs: &Programs, password: &str) -> anyhow::Result<PgConnectOptions> {
    let home = data_dir.join("postgres");
    let options = &connect_options(password);
    let mut launcher = Launcher::new()?;
    public_copy::remove(data_dir);
    let bin = if launcher.can_run(&programs.bin) {
        programs.bin.clone()
    } else {
        public_copy::make(data_dir, &programs.bin, &mut launcher)?
    };
    create_private_dir(&home)?;
    launcher.hand_over(&home)?;
    let reachable_home = launcher.reachable(&home)?;
    if !home.join("data").exists() {
        initialize(&launcher, &bin, &home, &reachable_home, password)?;
    }

    let log_path = data_dir.join("postgres.log");
    let began = Instant::now();
    // A start can fail for a moment: the port was taken, or processes of a killed server have yet to exit.
    for _ in 0..20 {
        // Reuse the last port if it is free: a Tenantry process that is still running connects only to that port.
        let port_file = data_dir.join("postgres-port");
        let bind = |port: u16| std::net::TcpListener::bind(("127.0.0.1", port));
        let before = fs::read_to_string(&port_file).ok().and_then(|port| port.parse().ok());
        let port = bind(before.unwrap_or_default()).or_else(|_| bind(0))?.local_addr()?.port();
        fs::write(port_file, port.to_string())?;
        let log = File::create(&log_path)?;
        let mut command = launcher.command(&bin.join("postgres"));
        command.arg("-D").arg(reachable_home.join("data")).args(["-p", &port.to_string(), "-h", "127.0.0.1", "-k", ""]);
        command.args([
            "-c",
            "max_connections=200",
            "-c",
            "log_min_error_statement=panic",
            "-c",
            "log_error_verbosity=terse",
        ]);
        let mut child = command.stdout(log.try_clone()?).stderr(log).spawn().context("cannot run postgres")?;
        while child.try_wait()?.is_none() && began.elapsed() < START_STOP_TIMEOUT {
            if let Some(running) = find_running(data_dir, options).await {
                std::thread::spawn(move || child.wait());
                return Ok(running);
            }
            tokio::time::sleep(POLL).await;
        }
        if began.elapsed() >= START_STOP_TIMEOUT {
            let _ = rustix::process::kill_process(Pid::from_child(&child), Signal::INT);
            break;
        }
        tokio::time::sleep(POLL * 10).await;
        if let Some(running) = find_running(data_dir, options).await {
            return Ok(running);
        }
    }
    bail!("the embedded PostgreSQL does not start. Its log:\n{}", fs::read_to_string(log_path)?)
}

/// Runs `initdb` in a draft folder, so that a crash halfway leaves nothing that looks like a database.
fn initialize(
    launcher: &Launcher,
    bin: &Path,
    home: &Path,
    reachable_home: &Path,
    password: &str,
) -> anyhow::Result<()> {
    let draft = format!("draft-{}", std::process::id());
    let _ = fs::remove_dir_all(home.join(&draft));
    write_once(&home.join("password"), password)?;
    launcher.hand_over(&home.join("password"))?;
    // A UTF-8 locale lets searches ignore case beyond ASCII; C is the one that every system has.
    let mut complaint = Vec::new();
    for locale in ["C.UTF-8", "en_US.UTF-8", "C"] {
        let mut command = launcher.command(&bin.join("initdb"));
        command.arg("-D").arg(reachable_home.join(&draft)).arg("--pwfile").arg(reachable_home.join("password"));
        command.args(["-U", USER, "-A", "scram-sha-256", "-E", "UTF8", "--lc-collate=C", "--lc-ctype", locale]);
        let output = command.output().context("cannot run initdb")?;
        if output.status.success() {
            fs::remove_file(home.join("password"))?;
            return Ok(fs::rename(home.join(draft), home.join("data"))?);
        }
        complaint = output.stderr;
    }
    bail!("initdb failed:\n{}", String::from_utf8_lossy(&complaint))
}
