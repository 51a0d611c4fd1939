//! Splits a PostgreSQL URL into libpq's named parameters, and fills the gaps from its service file and variables.
//!
//! These are not quite web URLs: the host can be empty or a list, and `+` and `#` are ordinary characters.

use std::collections::BTreeMap;
use std::path::Path;

use percent_encoding::percent_decode_str;

use super::files;
use crate::platform::config::credentials;

const EXAMPLE: &str = "a URL such as postgres://user:password@host/database";

/// Each parameter, and the environment variable that supplies it if the URL does not. The driver itself reads `PGUSER`,
/// `PGPASSFILE`, `PGDATABASE` and `PGOPTIONS`.
const VARIABLES: [(&str, &str); 17] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("password", "PGPASSWORD"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
];

pub struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// `variable` looks up an environment variable. The error says what was expected.
    pub fn read(url: &str, variable: &impl Fn(&str) -> Option<String>, home: Option<&Path>) -> Result<Self, String> {
        let (scheme, rest) = url.split_once("://").ok_or(EXAMPLE)?;
        if !matches!(scheme.to_ascii_lowercase().as_str(), "postgres" | "postgresql") {
            return Err(EXAMPLE.into());
        }
        credentials::check_encoded(url)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(host_and_port).collect::<Result<_, _>>()?;
        let hosts = hosts.join(",");
        let ports = ports.join(",");

        let mut parameters = Self(BTreeMap::new());
        let parts = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", database)];
        for (name, value) in parts {
            if !value.is_empty() {
                parameters.set(name, decode(value)?);
            }
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("name=value for each parameter after the ?")?;
            parameters.add_from_query(&decode(name)?, value)?;
        }
        if let Some(service) = parameters.take("service").or(variable("PGSERVICE")).filter(|name| !name.is_empty()) {
            for (name, value) in files::service(&service, variable, home)? {
                parameters.0.entry(name).or_insert(value);
            }
        }
        for (name, variable_name) in VARIABLES {
            if let Some(value) = variable(variable_name) {
                parameters.0.entry(name.into()).or_insert(value);
            }
        }
        if variable("PGREQUIRESSL").is_some_and(|value| value.starts_with('1')) {
            parameters.0.entry("sslmode".into()).or_insert("require".into());
        }
        parameters.0.retain(|_, value| !value.is_empty());
        Ok(parameters)
    }

    fn set(&mut self, name: &str, value: String) {
        self.0.insert(name.into(), value);
    }

    /// Adds one parameter of the URL's query, under libpq's name even if it is spelled as JDBC or sqlx spell it.
    fn add_from_query(&mut self, name: &str, encoded: &str) -> Result<(), String> {
        let value = decode(encoded)?;
        match (name, value.as_str()) {
            ("ssl", "true") | ("requiressl", "1") => self.set("sslmode", "require".into()),
            ("ssl", "false") | ("requiressl", "0") => {}
            ("ssl-mode", _) => self.set("sslmode", value),
            ("ssl-root-cert" | "ssl-ca", _) => self.set("sslrootcert", value),
            ("ssl-cert", _) => self.set("sslcert", value),
            ("ssl-key", _) => self.set("sslkey", value),
            // Read as sqlx reads it: `+` is a space, and repeated `options` are joined.
            ("options", _) => {
                let earlier = self.take("options").map(|earlier| earlier + " ").unwrap_or_default();
                self.set("options", earlier + &decode(&encoded.replace('+', " "))?);
            }
            _ => self.set(name, value),
        }
        Ok(())
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name)
    }

    /// The parameters that [`Self::take`] has not removed.
    pub fn rest(self) -> impl Iterator<Item = (String, String)> {
        self.0.into_iter()
    }
}

fn host_and_port(text: &str) -> Result<(&str, &str), String> {
    let Some(bracketed) = text.strip_prefix('[') else { return Ok(text.split_once(':').unwrap_or((text, ""))) };
    match bracketed.split_once(']') {
        Some((address, "")) if !address.is_empty() => Ok((address, "")),
        Some((address, rest)) if !address.is_empty() && rest.starts_with(':') => Ok((address, &rest[1..])),
        _ => Err("an IPv6 address between brackets, such as [::1]:5432".into()),
    }
}

fn decode(text: &str) -> Result<String, String> {
    match percent_decode_str(text).decode_utf8() {
        Ok(decoded) if !decoded.contains('\0') => Ok(decoded.into_owned()),
        _ => Err("percent-encoded UTF-8 without %00; write % itself as %25".into()),
    }
}
