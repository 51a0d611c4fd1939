//! Talks to the mail server, one command at a time, since a refusal's meaning depends on the command that it answers.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lettre::Address;
use percent_encoding::percent_decode_str;
use rustls::ClientConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls_platform_verifier::Verifier;
use tokio::net::TcpStream;
use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_rustls::TlsConnector;

use super::connection::{Connection, Reply};
use super::refusal::{Refusal, Step};
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const SEND_TIMEOUT: Duration = Duration::from_secs(30);
const QUIT_TIMEOUT: Duration = Duration::from_secs(2);

/// The codes with which a server asks for the next part of a login, and for the message.
const SEND_CREDENTIAL: u16 = 334;
const SEND_MESSAGE: u16 = 354;

enum Tls {
    None,
    /// STARTTLS, if the server offers it.
    Opportunistic(TlsConnector),
    /// STARTTLS, or no mail.
    Required(TlsConnector),
    /// From the first byte.
    Implicit(TlsConnector),
}

pub struct SmtpServer {
    host: String,
    port: u16,
    tls: Tls,
    /// The name that we give in `EHLO`.
    greeting: String,
    credentials: Option<Credentials>,
}

struct Credentials {
    user: String,
    password: Secret,
}

/// The extensions that a server lists in its answer to `EHLO`, each as its words in upper case.
struct Extensions(Vec<Vec<String>>);

impl Extensions {
    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|words| words[0] == name)
    }

    fn has_login_method(&self, method: &str) -> bool {
        self.0.iter().any(|words| words[0] == "AUTH" && words.iter().any(|word| word == method))
    }
}

impl SmtpServer {
    /// We greet with `our_host`, unless the URL's path gives another name. `authority` is a PEM certificate to trust.
    pub fn new(url: &str, authority: Option<&[u8]>, our_host: &str) -> anyhow::Result<Self> {
        let url = url::Url::parse(url)?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let local = host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback());
        let asked = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value.into_owned());
        let (tls, default_port) = match (url.scheme(), asked.as_deref()) {
            ("smtps", _) => (Tls::Implicit(tls_connector(authority)?), 465),
            (_, Some("required")) => (Tls::Required(tls_connector(authority)?), 587),
            (_, Some("opportunistic")) => (Tls::Opportunistic(tls_connector(authority)?), 587),
            (_, Some("none")) => (Tls::None, 25),
            (_, Some(_)) => anyhow::bail!("?tls= is required, opportunistic or none"),
            // Mail holds links that open accounts, so it leaves the machine in the clear only when told to.
            (_, None) if local => (Tls::None, 25),
            (_, None) => (Tls::Required(tls_connector(authority)?), 587),
        };
        for (name, _) in url.query_pairs().filter(|(name, _)| name != "tls") {
            tracing::warn!(%name, "SMTP_URL has a parameter that is not used; the only one is tls");
        }
        let decode = |text: &str| percent_decode_str(text).decode_utf8().map(String::from);
        let greeting = match decode(url.path().trim_matches('/'))? {
            name if name.is_empty() => our_host.into(),
            name if name.is_ascii() => name,
            name => idna::domain_to_ascii(&name).context("its path is no host name")?,
        };
        let credentials = match url.password() {
            Some(password) => {
                Some(Credentials { user: decode(url.username())?, password: Secret::new(decode(password)?) })
            }
            None => None,
        };
        if credentials.is_none() && !url.username().is_empty() {
            tracing::warn!("SMTP_URL has a user and no password, so mail is sent without logging in");
        }
        Ok(Self { host: host.into(), port: url.port().unwrap_or(default_port), tls, greeting, credentials })
    }

    /// A failure that is worth retrying is `Unavailable`. `BadRequest` says why this recipient cannot be reached.
    pub async fn send(&self, from: &Address, to: &Address, message: &[u8]) -> Result<()> {
        let deadline = Instant::now() + SEND_TIMEOUT;
        let (mut connection, extensions) = timeout_at(deadline, self.connect()).await.map_err(no_answer)??;
        let transfer = transfer(&mut connection, &extensions, from, to, message);
        let outcome = timeout_at(deadline, transfer).await.map_err(no_answer)?;
        // A mail that the server has taken is sent, however the connection ends.
        quit(connection).await;
        outcome
    }

    /// Connects and logs in, without sending.
    pub async fn test(&self, from: &Address) -> Result<()> {
        let test = async {
            let (mut connection, extensions) = self.connect().await?;
            check_sender(&extensions, from)?;
            require_success(connection.command("NOOP").await)?;
            quit(connection).await;
            Ok(())
        };
        timeout(CONNECT_TIMEOUT, test).await.map_err(no_answer)?
    }

    async fn connect(&self) -> Result<(Connection, Extensions)> {
        let connecting = timeout(CONNECT_TIMEOUT, TcpStream::connect((self.host.as_str(), self.port)));
        let mut connection = Connection::new(connecting.await.map_err(no_answer)?.map_err(unavailable)?);
        if let Tls::Implicit(connector) = &self.tls {
            connection = connection.encrypt(connector, &self.host).await.map_err(tls_failure)?;
        }
        require_success(connection.reply().await)?;
        let mut extensions = self.greet(&mut connection).await?;
        match &self.tls {
            Tls::Required(connector) | Tls::Opportunistic(connector) if extensions.has("STARTTLS") => {
                require_success(connection.command("STARTTLS").await)?;
                connection = connection.encrypt(connector, &self.host).await.map_err(tls_failure)?;
                extensions = self.greet(&mut connection).await?;
            }
            Tls::Required(_) => return Err(unavailable("the server does not offer STARTTLS")),
            Tls::None | Tls::Opportunistic(_) | Tls::Implicit(_) => {}
        }
        if let Some(credentials) = &self.credentials {
            log_in(&mut connection, &extensions, credentials).await?;
        }
        Ok((connection, extensions))
    }

    async fn greet(&self, connection: &mut Connection) -> Result<Extensions> {
        let reply = require_success(connection.command(&format!("EHLO {}", self.greeting)).await)?;
        // The first line is the server's name. Old servers write `AUTH=LOGIN`.
        let words_of = |line: &String| line.split([' ', '=']).map(str::to_ascii_uppercase).collect();
        Ok(Extensions(reply.lines.iter().skip(1).map(words_of).collect()))
    }
}

async fn log_in(connection: &mut Connection, extensions: &Extensions, credentials: &Credentials) -> Result<()> {
    let user = &credentials.user;
    let password = credentials.password.expose();
    let (mut reply, secret) = if extensions.has_login_method("PLAIN") {
        let secret = STANDARD.encode(format!("\0{user}\0{password}"));
        let mut reply = connection.command(&format!("AUTH PLAIN {secret}")).await.map_err(unavailable)?;
        if reply.code == SEND_CREDENTIAL {
            reply = connection.command(&secret).await.map_err(unavailable)?;
        }
        (reply, secret)
    } else if extensions.has_login_method("LOGIN") {
        let secret = STANDARD.encode(password);
        // Servers word their two prompts in many ways, but always ask for the user first.
        let mut reply = connection.command("AUTH LOGIN").await.map_err(unavailable)?;
        for answer in [&STANDARD.encode(user), &secret] {
            if reply.code == SEND_CREDENTIAL {
                reply = connection.command(answer).await.map_err(unavailable)?;
            }
        }
        (reply, secret)
    } else {
        return Err(unavailable("SMTP_URL has a password, but the server offers neither AUTH PLAIN nor AUTH LOGIN"));
    };
    // A server may quote what we sent, whole or cut short.
    let beginning = &secret[..secret.len().min(8)];
    for line in reply.lines.iter_mut().filter(|line| line.contains(beginning) || line.contains(password)) {
        *line = "…".into();
    }
    require_success(Ok(reply)).map(drop)
}

async fn transfer(
    connection: &mut Connection,
    extensions: &Extensions,
    from: &Address,
    to: &Address,
    message: &[u8],
) -> Result<()> {
    check_sender(extensions, from)?;
    let mut parameters = "";
    if needs_smtputf8(from) || needs_smtputf8(to) {
        if !extensions.has("SMTPUTF8") {
            return Err(Error::BadRequest(
                "The mail server cannot send to an address with letters outside ASCII: it lacks SMTPUTF8.".into(),
            ));
        }
        // Only such an address puts 8-bit text into a message, and a server with SMTPUTF8 must have 8BITMIME too.
        parameters = " SMTPUTF8 BODY=8BITMIME";
    }
    require_success(connection.command(&format!("MAIL FROM:<{from}>{parameters}")).await)?;
    let reply = connection.command(&format!("RCPT TO:<{to}>")).await.map_err(unavailable)?;
    if !reply.is_success() {
        return Err(refusal(Step::Recipient, &reply));
    }
    let reply = connection.command("DATA").await.map_err(unavailable)?;
    if reply.code != SEND_MESSAGE {
        return Err(refusal(Step::Message, &reply));
    }
    let reply = connection.message(message).await.map_err(unavailable)?;
    if reply.is_success() { Ok(()) } else { Err(refusal(Step::Message, &reply)) }
}

async fn quit(mut connection: Connection) {
    let _ = timeout(QUIT_TIMEOUT, connection.command("QUIT")).await;
}

fn check_sender(extensions: &Extensions, from: &Address) -> Result<()> {
    if needs_smtputf8(from) && !extensions.has("SMTPUTF8") {
        return Err(unavailable("MAIL_FROM has letters outside ASCII before its @, and the server lacks SMTPUTF8"));
    }
    Ok(())
}

/// Trusts the system's authorities, and those in the PEM text `authority`.
fn tls_connector(authority: Option<&[u8]>) -> anyhow::Result<TlsConnector> {
    let extra_roots = CertificateDer::pem_slice_iter(authority.unwrap_or_default()).collect::<Result<Vec<_>, _>>()?;
    ensure!(authority.is_none() || !extra_roots.is_empty(), "there is no certificate in PEM format");
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = Verifier::new_with_extra_roots(extra_roots, provider.clone())?;
    // rustls calls every verifier but its own "dangerous". This one checks the chain and the name.
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

fn needs_smtputf8(address: &Address) -> bool {
    !address.user().is_ascii() || !address.domain().is_ascii()
}

/// Turns any reply but success into `Unavailable`. It is for commands before the recipient is named, where a refusal
/// can only be about us.
fn require_success(reply: io::Result<Reply>) -> Result<Reply> {
    match reply.map_err(unavailable)? {
        reply if reply.is_success() => Ok(reply),
        reply => Err(unavailable(format!("the server answered {} {}", reply.code, reply.text()))),
    }
}

fn refusal(step: Step, reply: &Reply) -> Error {
    let refusal = Refusal { step, code: reply.code, text: &reply.text() };
    if refusal.is_final() { Error::BadRequest(refusal.in_words()) } else { unavailable(refusal.for_the_log()) }
}

fn tls_failure(error: io::Error) -> Error {
    // By default, `openssl req -x509` marks a certificate as an authority's. rustls has no type of its own for this
    // error.
    if error.to_string().contains("CaUsedAsEndEntity") {
        return unavailable("the server's certificate is an authority's; make it with basicConstraints=CA:FALSE");
    }
    unavailable(error)
}

fn no_answer(_: Elapsed) -> Error {
    unavailable("the server does not answer")
}

pub(super) fn unavailable(cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("mail: {cause}"))
}
