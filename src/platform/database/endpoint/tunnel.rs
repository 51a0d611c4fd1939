//! Carries the driver's connections to the server, over TLS that we set up ourselves.
//!
//! sqlx trusts every public authority besides the one in `sslrootcert`, and has no setting against that. With
//! `sslmode=verify-ca`, the certificate of any website would do. So where a URL says whom to trust, sqlx connects to a
//! Unix socket in a private folder, and this module makes the connection to the server.

use std::fs::Permissions;
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::task::AbortOnDropHandle;

use crate::platform::config::postgres::Host;

/// The protocol's SSLRequest: its length, and the number 80877103.
const ASK_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

/// The error codes that the driver gets from us: the server has no TLS or the wrong certificate, or it was not reached.
pub const TLS_FAILED: &str = "08004";
const CONNECTION_FAILED: &str = "08006";

pub struct Tunnel {
    folder: TempDir,
    _accepting: AbortOnDropHandle<()>,
}

struct Server {
    host: Host,
    name: ServerName<'static>,
    connector: TlsConnector,
    timeout: Duration,
}

impl Tunnel {
    pub fn open(host: &Host, config: ClientConfig, timeout: Duration) -> anyhow::Result<Self> {
        let name = ServerName::try_from(host.name.clone()).context("the database's host name is not valid")?;
        let server = Server { host: host.clone(), name, connector: Arc::new(config).into(), timeout };
        // The path of a socket must be short, and a read-only container can often write only to /dev/shm.
        let (folder, listener) = listen_under(&std::env::temp_dir(), host.port)
            .or_else(|_| listen_under(Path::new("/tmp"), host.port))
            .or_else(|_| listen_under(Path::new("/dev/shm"), host.port))
            .context("sslrootcert needs a socket in a temporary folder; set TMPDIR to a short, writable path")?;
        Ok(Self { folder, _accepting: AbortOnDropHandle::new(tokio::spawn(accept(listener, Arc::new(server)))) })
    }

    /// Where the driver finds the socket.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }
}

fn listen_under(parent: &Path, port: u16) -> io::Result<(TempDir, UnixListener)> {
    let private = Permissions::from_mode(0o700);
    let folder = tempfile::Builder::new().prefix("tenantry-").permissions(private).tempdir_in(parent)?;
    let listener = UnixListener::bind(folder.path().join(format!(".s.PGSQL.{port}")))?;
    Ok((folder, listener))
}

async fn accept(listener: UnixListener, server: Arc<Server>) {
    loop {
        match listener.accept().await {
            Ok((driver, _)) => drop(tokio::spawn(relay(driver, server.clone()))),
            // The process may be out of file descriptors for a while.
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}

/// Connects to the server for one connection of the driver, and copies bytes in both directions.
async fn relay(mut driver: UnixStream, server: Arc<Server>) -> io::Result<()> {
    let connected = tokio::time::timeout(server.timeout, server.connect()).await;
    match connected.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into())) {
        Ok(mut stream) => {
            // Stop as soon as either side closes. Waiting for both would keep a connection to a hung server open for
            // ever.
            let (mut from_driver, mut to_driver) = driver.split();
            let (mut from_server, mut to_server) = tokio::io::split(&mut stream);
            tokio::select! {
                copied = tokio::io::copy(&mut from_driver, &mut to_server) => copied?,
                copied = tokio::io::copy(&mut from_server, &mut to_driver) => copied?,
            };
            let _ = tokio::time::timeout(server.timeout, to_server.shutdown()).await;
        }
        Err(error) => {
            driver.write_all(&error_response(&error)).await?;
            // If we hung up before the driver has sent its greeting, it would report a broken pipe instead.
            tokio::io::copy(&mut driver, &mut tokio::io::sink()).await?;
        }
    }
    Ok(())
}

impl Server {
    async fn connect(&self) -> io::Result<TlsStream<TcpStream>> {
        let mut stream = match self.host.address {
            Some(address) => TcpStream::connect((address, self.host.port)).await?,
            None => TcpStream::connect((self.host.name.as_str(), self.host.port)).await?,
        };
        stream.set_nodelay(true)?;
        stream.write_all(&ASK_FOR_TLS).await?;
        match stream.read_u8().await? {
            b'S' => self.connector.connect(self.name.clone(), stream).await,
            b'N' => Err(io::Error::new(ErrorKind::InvalidData, "the server does not support TLS")),
            _ => Err(io::Error::other("the server turned the connection away")),
        }
    }
}

/// The protocol's ErrorResponse, which is how the driver learns the cause.
fn error_response(error: &io::Error) -> Vec<u8> {
    let (code, message) = match error.kind() {
        ErrorKind::InvalidData => (TLS_FAILED, format!("TLS failed under this sslmode and sslrootcert: {error}")),
        _ => (CONNECTION_FAILED, error.to_string()),
    };
    let fields = format!("SFATAL\0C{code}\0M{}\0\0", message.replace('\0', ""));
    let length = fields.len() as u32 + 4;
    [b"E".as_slice(), &length.to_be_bytes(), fields.as_bytes()].concat()
}
