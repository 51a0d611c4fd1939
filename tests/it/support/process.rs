//! The real binary, in a folder of its own.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use rustix::process::{Pid, Signal};
use serde_json::Value;

use super::{PASSWORD, QUICK, Reply, cluster};

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Kills its process when dropped.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Installation {
    pub folder: PathBuf,
    pub port: u16,
    pub variables: Vec<(String, String)>,
    _janitor: Child,
}

impl Installation {
    /// In a folder that only its owner can enter, on a path too long for a Unix socket.
    pub fn new(settings: &[(&str, &str)]) -> Self {
        use std::os::unix::fs::PermissionsExt;
        let root =
            tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o700)).tempdir().unwrap().keep();
        let folder = root.join("a long name with spaces ".repeat(6)).join("checkout");
        std::fs::create_dir_all(&folder).unwrap();
        let port = free_port();
        let (address, url) = (format!("127.0.0.1:{port}"), format!("http://localhost:{port}"));
        let variables = [&[("LISTEN_ADDR", address.as_str()), ("APP_URL", &url)][..], &QUICK, settings].concat();
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Self { _janitor: cluster::janitor(&root, &folder.join(".data")), folder, port, variables }
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_tenantry").as_ref(), arguments)
    }

    pub fn program(&self, program: &std::path::Path, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(&self.folder);
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).envs(self.variables.clone());
        command
    }

    pub fn run_with_input(&self, arguments: &str, input: &str) -> Output {
        let mut child = self
            .command(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let _ = writeln!(child.stdin.take().unwrap(), "{input}");
        child.wait_with_output().unwrap()
    }

    /// Runs a command with [`PASSWORD`] as its input, and returns its JSON.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Value {
        let output = self.run_with_input(&format!("{arguments} --json"), PASSWORD);
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// What a command that must fail says on standard error.
    #[track_caller]
    pub fn fails(&self, arguments: &str, input: &str) -> String {
        let output = self.run_with_input(arguments, input);
        assert!(!output.status.success() && output.stdout.is_empty(), "{arguments}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    /// Starts `serve` or `demo`, and returns what it printed up to the point where it listens.
    pub fn serve(&self, arguments: &str) -> (Running, Vec<Value>) {
        let log = std::fs::File::options().create(true).append(true).open(self.folder.join("log")).unwrap();
        let mut server =
            Running(self.command(&format!("{arguments} --json")).stdout(Stdio::piped()).stderr(log).spawn().unwrap());
        let mut printed: Vec<Value> = Vec::new();
        for line in BufReader::new(server.0.stdout.take().unwrap()).lines() {
            printed.push(serde_json::from_str(&line.unwrap()).unwrap());
            if printed.last().unwrap().get("listen_addr").is_some() {
                return (server, printed);
            }
        }
        panic!("the server ended: {}", self.log());
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.join("log")).unwrap()
    }

    pub fn request(&self, method: &str, realm: &str, path: &str) -> reqwest::RequestBuilder {
        request_to(self.port, method, realm, path)
    }
}

/// A request over a real connection to a port of this machine, for the host of `realm` under `localhost`.
pub fn request_to(port: u16, method: &str, realm: &str, path: &str) -> reqwest::RequestBuilder {
    request_on(port, method, format!("{realm}.localhost:{port}").trim_start_matches('.'), path)
}

pub fn request_on(port: u16, method: &str, host: &str, path: &str) -> reqwest::RequestBuilder {
    let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none()).tls_certs_only([]);
    let request = client.build().unwrap().request(method.parse().unwrap(), format!("http://127.0.0.1:{port}{path}"));
    request.header("host", host)
}

pub async fn send(request: reqwest::RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        body: response.text().await.unwrap(),
    }
}

/// A Python that has `module`.
pub fn python_with(module: &str) -> Command {
    let has_it = |python: &&str| {
        Command::new(python)
            .args(["-c", &format!("import {module}")])
            .output()
            .is_ok_and(|output| output.status.success())
    };
    Command::new(
        ["python3", "/usr/bin/python3"].into_iter().find(has_it).unwrap_or_else(|| panic!("{module} is not installed")),
    )
}

/// A system program, which may lie outside a user's PATH.
pub fn tool(name: &str) -> Command {
    let in_sbin = std::path::Path::new("/usr/sbin").join(name);
    Command::new(if in_sbin.exists() { in_sbin } else { name.into() })
}

pub async fn wait_for_port(port: u16) {
    super::eventually("a server to listen", async || std::net::TcpStream::connect(("127.0.0.1", port)).ok()).await;
}
