//! A way to reach one PostgreSQL server.

mod certificates;
mod tunnel;

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, PgConnection, Row};

use self::certificates::read_pem;
use self::tunnel::{TLS_FAILED, Tunnel};
use crate::platform::config::postgres::{Host, PostgresUrl, Roots, TlsMode};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(6);

#[derive(Clone)]
pub struct Endpoint {
    options: PgConnectOptions,
    /// Names the server in messages.
    place: String,
    timeout: Duration,
    /// A second way to the same server, with or without TLS.
    fallback: Option<Box<Endpoint>>,
    _tunnel: Option<Arc<Tunnel>>,
}

impl Endpoint {
    pub fn embedded(options: PgConnectOptions) -> Self {
        let place = format!("{}:{}", options.get_host(), options.get_port());
        Self { options, place, timeout: CONNECT_TIMEOUT, fallback: None, _tunnel: None }
    }

    /// One for each host of `url`, in the order in which to try them.
    pub fn all_of(url: &PostgresUrl) -> anyhow::Result<Vec<Self>> {
        warn_of_ignored_parameters(url);
        let mut endpoints = Vec::new();
        for host in &url.hosts {
            let fallback = match &url.tls.fallback {
                Some(mode) if !host.is_socket() => Some(Box::new(Self::new(url, host, mode)?)),
                _ => None,
            };
            endpoints.push(Self { fallback, ..Self::new(url, host, &url.tls.mode)? });
        }
        Ok(endpoints)
    }

    /// The endpoint of a URL with a single host, for a caller that connects later and so cannot try several.
    pub fn only_of(url: &PostgresUrl) -> anyhow::Result<Self> {
        let [host] = url.hosts.as_slice() else { bail!("it must name one host") };
        warn_of_ignored_parameters(url);
        Self::new(url, host, if url.tls.fallback.is_some() { &TlsMode::Prefer } else { &url.tls.mode })
    }

    fn new(url: &PostgresUrl, host: &Host, mode: &TlsMode) -> anyhow::Result<Self> {
        let timeout = url.connect_timeout.unwrap_or(CONNECT_TIMEOUT);
        let options = driver_options(url, host)?.ssl_mode(PgSslMode::Disable);
        let mut tunnel = None;
        let options = match mode {
            // libpq, too, uses no TLS on a Unix socket, whatever the mode.
            _ if host.is_socket() => options,
            TlsMode::Disable => options,
            TlsMode::Prefer => with_client_certificate(options, url)?.ssl_mode(PgSslMode::Prefer),
            TlsMode::Require => with_client_certificate(options, url)?.ssl_mode(PgSslMode::Require),
            TlsMode::Verify { roots: Roots::BuiltIn, .. } => {
                with_client_certificate(options, url)?.ssl_mode(PgSslMode::VerifyFull)
            }
            TlsMode::Verify { roots, host_name } => {
                let config = certificates::client_config(roots, *host_name, url.tls.client.as_ref())?;
                options.socket(tunnel.insert(Tunnel::open(host, config, timeout)?).folder())
            }
        };
        let mut place = format!("{}:{}", host.name, host.port);
        if url.tls.for_channel_binding {
            place +=
                " (Tenantry has no channel_binding, and checks the certificate as sslmode=verify-full does instead)";
        }
        Ok(Self { options, place, timeout, fallback: None, _tunnel: tunnel.map(Arc::new) })
    }

    /// The driver's options. They may point at this endpoint's tunnel, so they work only for as long as this endpoint,
    /// or a clone of it, is kept.
    pub fn options(&self) -> PgConnectOptions {
        // PgBouncer refuses a connection that sets `extra_float_digits`.
        self.options.clone().extra_float_digits(None).disable_statement_logging()
    }

    pub(super) fn with_database(&self, name: &str) -> Self {
        Self { options: self.options.clone().database(name), fallback: None, ..self.clone() }
    }

    /// Connects to the first endpoint that accepts writes. The node keeps to that one, because its caches are right
    /// only if all its connections go to one server.
    pub(super) async fn first_writable(endpoints: Vec<Self>) -> anyhow::Result<(Self, PgConnection)> {
        let several_hosts = endpoints.len() > 1;
        let mut failures = Vec::new();
        let mut untried = VecDeque::from(endpoints);
        while let Some(mut endpoint) = untried.pop_front() {
            let fallback = endpoint.fallback.take();
            let place = &endpoint.place;
            match tokio::time::timeout(endpoint.timeout, endpoint.connect_for_writing()).await {
                Ok(Ok(connection)) => {
                    if !failures.is_empty() {
                        tracing::warn!("connected after all; before that: {}", failures.join("; "));
                    }
                    if several_hosts {
                        tracing::warn!("of the URL's hosts, {place} is used; only a restart moves on to another");
                    }
                    return Ok((endpoint, connection));
                }
                Ok(Err(error)) => {
                    failures.push(format!("cannot connect to PostgreSQL at {place}: {error}{}", advice(&error)));
                    if let Some(fallback) = fallback
                        && may_depend_on_tls(&error)
                    {
                        untried.push_front(*fallback);
                    }
                }
                Err(_) => failures.push(format!("PostgreSQL at {place} does not answer")),
            }
        }
        bail!("{}", failures.join("\n"))
    }

    /// The connection keeps no statement prepared, as a pooler may be in the way.
    async fn connect_for_writing(&self) -> anyhow::Result<PgConnection> {
        let options = self.options().application_name("tenantry").statement_cache_capacity(0);
        let mut connection = match options.connect().await {
            Err(error) if options.get_username().contains(',') && error.to_string().contains("malformed SCRAM") => {
                bail!("the driver cannot log in with a password as a role whose name has a comma")
            }
            connected => connected?,
        };
        let row = sqlx::raw_sql("SHOW transaction_read_only").fetch_one(&mut connection).await?;
        ensure!(row.try_get::<&str, _>(0)? == "off", "it is read-only, as a standby is");
        Ok(connection)
    }
}

fn warn_of_ignored_parameters(url: &PostgresUrl) {
    if !url.ignored.is_empty() {
        tracing::warn!(parameters = url.ignored.join(", "), "these parameters of a database URL have no effect");
    }
}

/// Whether connecting in the other TLS mode might avoid `error`. An outage does not count: if it ended between the two
/// tries, the node would be left without TLS until it is restarted.
fn may_depend_on_tls(error: &anyhow::Error) -> bool {
    const REFUSED_BY_PG_HBA: &str = "28000";
    match error.downcast_ref::<sqlx::Error>() {
        Some(sqlx::Error::Database(refusal)) => {
            matches!(refusal.code().as_deref(), Some(REFUSED_BY_PG_HBA | TLS_FAILED))
        }
        Some(sqlx::Error::Io(error)) => error.kind() == ErrorKind::InvalidData,
        Some(sqlx::Error::Tls(_)) => true,
        _ => false,
    }
}

fn advice(error: &anyhow::Error) -> &'static str {
    if error.to_string().contains("UnsupportedCertVersion") {
        ". The certificate is of X.509 version 1; issue it again with a subjectAltName, which makes it version 3"
    } else {
        ""
    }
}

/// Builds the options from a URL, since only then does the driver take `options` as they are, and look in `~/.pgpass`.
fn driver_options(url: &PostgresUrl, host: &Host) -> anyhow::Result<PgConnectOptions> {
    let mut plain = url::Url::parse("postgres:///")?;
    plain
        .query_pairs_mut()
        .append_pair("host", &host.name)
        .append_pair("port", &host.port.to_string())
        .extend_pairs(host.address.map(|address| ("hostaddr", address.to_string())))
        .extend_pairs(url.for_driver.iter().map(|(name, value)| (name, value.expose())));
    let options = PgConnectOptions::from_url(&plain).context("the database URL cannot be used")?;
    let user = options.get_username();
    let database = options.get_database().unwrap_or(user);
    Ok(match url.password_file.as_ref().and_then(|file| file.password(host, database, user)) {
        Some(password) => options.password(password.expose()),
        None => options,
    })
}

fn with_client_certificate(options: PgConnectOptions, url: &PostgresUrl) -> anyhow::Result<PgConnectOptions> {
    let Some((certificate, key)) = &url.tls.client else { return Ok(options) };
    Ok(options
        .ssl_client_cert_from_pem(read_pem("sslcert", certificate)?)
        .ssl_client_key_from_pem(read_pem("sslkey", key.expose())?))
}
