//! A PostgreSQL URL, read as psql reads it. A protection that the URL asks for is given, or the URL is refused.

mod files;
mod host;
mod parameters;
mod schema_name;
#[cfg(test)]
mod tests;
mod tls;

use std::path::Path;
use std::time::Duration;

use self::files::PasswordFile;
pub use self::host::Host;
use self::parameters::Parameters;
pub use self::schema_name::SchemaName;
use self::tls::Tls;
pub use self::tls::{Roots, TlsMode};
use crate::platform::values::password::Secret;

#[derive(Debug, Clone)]
pub struct PostgresUrl {
    /// At least one, in the order in which to try them.
    pub hosts: Vec<Host>,
    pub tls: Tls,
    pub schema: Option<SchemaName>,
    pub connect_timeout: Option<Duration>,
    /// The user, password, database and other parameters that the driver takes as they are.
    pub for_driver: Vec<(String, Secret)>,
    /// `None` unless `passfile` is set and no password is given in another way.
    pub password_file: Option<PasswordFile>,
    /// The names of parameters that have no effect.
    pub ignored: Vec<String>,
}

impl PostgresUrl {
    /// The error says what was expected. It never repeats a value, which may be a password.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_with(text, |name| std::env::var(name).ok(), std::env::home_dir().as_deref())
    }

    fn parse_with(text: &str, variable: impl Fn(&str) -> Option<String>, home: Option<&Path>) -> Result<Self, String> {
        let mut parameters = Parameters::read(text.trim(), &variable, home)?;
        let password_file = match parameters.take("passfile") {
            Some(path) if !parameters.has("password") => Some(PasswordFile::read(&path)?),
            _ => None,
        };
        let mut url = Self {
            hosts: hosts(&mut parameters)?,
            tls: Tls::read(&mut parameters, home)?,
            schema: parameters.take("schema").map(|name| SchemaName::parse(&name)).transpose()?,
            connect_timeout: connect_timeout(&mut parameters)?,
            for_driver: Vec::new(),
            password_file,
            ignored: Vec::new(),
        };
        if url.tls.for_channel_binding && url.hosts.iter().any(Host::is_socket) {
            return Err("no channel_binding=require with a Unix socket, which has no TLS".into());
        }
        for (name, value) in parameters.rest() {
            match treatment(&name, &value) {
                Treatment::ForDriver => url.for_driver.push((name, Secret::new(value))),
                Treatment::AlreadyMet => {}
                Treatment::Ignored => url.ignored.push(name),
                Treatment::Refused => {
                    return Err(format!(
                        "a URL without the parameter {name}, and no PG… variable that sets it: \
                         Tenantry cannot do what it asks"
                    ));
                }
            }
        }
        Ok(url)
    }
}

/// What to do with a parameter that this module does not read itself.
enum Treatment {
    ForDriver,
    /// Tenantry already behaves as the parameter asks.
    AlreadyMet,
    Ignored,
    Refused,
}

fn treatment(name: &str, value: &str) -> Treatment {
    let lower_case = name.to_ascii_lowercase();
    match (name, value) {
        ("user" | "password" | "dbname" | "options" | "application_name" | "statement-cache-capacity", _) => {
            Treatment::ForDriver
        }
        _ if name.starts_with("options[") => Treatment::ForDriver,
        ("gssencmode", "disable" | "prefer")
        | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2")
        | ("sslcertmode", "allow")
        | ("target_session_attrs", "any" | "read-write" | "primary" | "prefer-standby") => Treatment::AlreadyMet,
        ("sslcompression" | "sslsni" | "sslnegotiation" | "ssl_max_protocol_version", _) => Treatment::Ignored,
        ("gssencmode" | "require_auth" | "requirepeer" | "target_session_attrs", _) => Treatment::Refused,
        // Any other TLS parameter, even a misspelt one or another driver's, is refused: ignoring it could leave the
        // connection unencrypted.
        _ if lower_case.contains("ssl") || lower_case.contains("tls") => Treatment::Refused,
        _ => Treatment::Ignored,
    }
}

fn connect_timeout(parameters: &mut Parameters) -> Result<Option<Duration>, String> {
    let Some(text) = parameters.take("connect_timeout") else { return Ok(None) };
    let seconds: i32 = text.trim().parse().map_err(|_| "connect_timeout in whole seconds")?;
    Ok((seconds > 0).then(|| Duration::from_secs(seconds.unsigned_abs().into())))
}

fn hosts(parameters: &mut Parameters) -> Result<Vec<Host>, String> {
    let mut list = |name: &str| match parameters.take(name) {
        Some(text) => Vec::from_iter(text.split(',').map(str::to_owned)),
        None => Vec::new(),
    };
    let names = list("host");
    let addresses = list("hostaddr");
    let ports = list("port");
    let count = names.len().max(addresses.len()).max(1);
    if ![0, count].contains(&names.len()) || ![0, count].contains(&addresses.len()) {
        return Err("one hostaddr for each host".into());
    }
    if ![0, 1, count].contains(&ports.len()) {
        return Err("one port, or one for each host".into());
    }
    let host = |index: usize| {
        let name = names.get(index).map_or("", String::as_str);
        let address = addresses.get(index).map_or("", String::as_str);
        let port = ports.get(index).or(ports.first()).map_or("", String::as_str);
        Host::new(name, address, port)
    };
    (0..count).map(host).collect()
}
