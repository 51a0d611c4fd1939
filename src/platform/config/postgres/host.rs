//! One of the servers that a PostgreSQL URL names.

use std::net::IpAddr;
use std::path::Path;

/// Where PostgreSQL puts its Unix socket: the first folder on Debian and Red Hat, the second elsewhere.
pub(super) const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

#[derive(Debug, Clone, PartialEq)]
pub struct Host {
    /// A host name, an IP address, or the folder of a Unix socket.
    pub name: String,
    /// If set, we connect to this address instead of resolving `name`. The certificate must still match `name`.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Host {
    /// An empty `name`, `address` or `port` counts as not given.
    pub(super) fn new(name: &str, address: &str, port: &str) -> Result<Self, String> {
        let port = match port {
            "" => DEFAULT_PORT,
            digits => digits.parse().ok().filter(|port| *port > 0).ok_or(WRONG_PORT)?,
        };
        let address: Option<IpAddr> = match address {
            "" => None,
            text => Some(text.parse().map_err(|_| "an IP address as hostaddr")?),
        };
        let name = match address {
            Some(address) if name.is_empty() || name.starts_with('/') => address.to_string(),
            None if name.is_empty() => default_host(port).into(),
            _ if name.starts_with('@') => return Err("a host name or a socket's folder, not an abstract socket".into()),
            _ => name.into(),
        };
        Ok(Self { name, address, port })
    }

    pub fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }
}

const DEFAULT_PORT: u16 = 5432;
/// Mentions the password because `.env` ends a value at ` #`. A URL that is cut inside its password has the start of
/// that password where the port would be.
const WRONG_PORT: &str = "a port from 1 to 65535, and a percent-encoded password";

fn default_host(port: u16) -> &'static str {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost")
}
