//! Renders a letter as text and HTML, and sends it by SMTP or writes it to a file.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use askama::Template;
use email_encoding::headers::rfc2047;
use email_encoding::headers::writer::EmailWriter;
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MultiPart};
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::config::Config;
use crate::domain::email::Email;
use crate::domain::error::{Error, Result};
use crate::domain::tenant::Settings;

const SEND_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
pub struct Letter {
    pub to: Email,
    /// The tenant's name, or the product's.
    pub sender: String,
    pub subject: String,
    pub body: String,
    /// A button's label and link.
    pub action: Option<(String, String)>,
    pub note: String,
}

#[derive(Template)]
#[template(path = "mail/letter.txt")]
struct AsText<'a> {
    letter: &'a Letter,
}

#[derive(Template)]
#[template(path = "mail/letter.html")]
struct AsHtml<'a> {
    letter: &'a Letter,
    settings: &'a Settings,
}

pub struct Mailer {
    smtp: Option<AsyncSmtpTransport<Tokio1Executor>>,
    folder: PathBuf,
    from: Mailbox,
}

impl Mailer {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let mail = &config.mail;
        let smtp = mail.smtp_url.as_ref().map(|url| transport(url.expose(), mail.smtp_ca.as_deref()));
        let from = mail.from.clone().map_or_else(|| format!("no-reply@{}", config.site.host()).parse(), Ok);
        Ok(Self {
            smtp: smtp.transpose().context("SMTP_URL or SMTP_CA_FILE cannot be used")?,
            folder: config.data_dir.join("mail"),
            from: from.context("set MAIL_FROM")?,
        })
    }

    /// A failure that is worth retrying is `Unavailable`; a refusal for good is `BadRequest`.
    pub async fn send(&self, id: Uuid, letter: &Letter, settings: &Settings) -> Result<()> {
        let message = self.compose(id, letter, settings).map_err(|error| Error::BadRequest(error.to_string()))?;
        let failed = |error: &dyn std::fmt::Display| Error::Unavailable(format!("mail: {error}"));
        let Some(smtp) = &self.smtp else {
            return self.write(id, &message).await.map_err(|error| failed(&error));
        };
        match tokio::time::timeout(SEND_TIMEOUT, smtp.send(message)).await.map_err(|error| failed(&error))? {
            Ok(_) => Ok(()),
            // No such mailbox. Other 5xx answers, such as a wrong password, are the operator's to mend, so the mail waits.
            Err(error) if error.is_permanent() && error.to_string().contains("5.1.1") => {
                Err(Error::BadRequest(error.to_string()))
            }
            Err(error) => Err(failed(&error)),
        }
    }

    /// Connects and logs in, without sending. `None` if there is no mail server.
    pub async fn test(&self) -> Option<Result<(), String>> {
        Some(match tokio::time::timeout(SEND_TIMEOUT / 3, self.smtp.as_ref()?.test_connection()).await {
            Ok(Ok(true)) => Ok(()),
            Ok(Err(error)) => Err(error.to_string()),
            Ok(Ok(false)) | Err(_) => Err("the server does not answer".into()),
        })
    }

    fn compose(&self, id: Uuid, letter: &Letter, settings: &Settings) -> anyhow::Result<Message> {
        let name = self.from.name.clone().unwrap_or_else(|| letter.sender.clone());
        let parts =
            MultiPart::alternative_plain_html(AsText { letter }.render()?, AsHtml { letter, settings }.render()?);
        let mut message = Message::builder()
            // The same on a retry, so that a mail which did arrive is not shown twice.
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .from(Mailbox::new(Some(name), self.from.email.clone()))
            .to(Mailbox::new(None, letter.to.parse()?))
            .multipart(parts)?;
        message.headers_mut().insert_raw(subject(&letter.subject)?);
        Ok(message)
    }

    async fn write(&self, id: Uuid, message: &Message) -> std::io::Result<()> {
        tokio::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder).await?;
        let (draft, path) = (self.folder.join(format!(".{id}")), self.folder.join(format!("{id}.eml")));
        tokio::fs::write(&draft, message.formatted()).await?;
        tokio::fs::rename(draft, &path).await?;
        tracing::info!(file = %path.display(), "wrote a mail to a file, as SMTP_URL is not set");
        Ok(())
    }
}

/// lettre leaves plain ASCII as it is, also where a mail program would decode it, as it would `=?utf-8?b?SGk=?=`.
/// Such a subject is encoded as a whole, so that it is decoded once and to what was written.
fn subject(text: &str) -> anyhow::Result<HeaderValue> {
    let name = HeaderName::new_from_ascii_str("Subject");
    if !text.contains("=?") {
        return Ok(HeaderValue::new(name, text.into()));
    }
    let mut encoded = String::new();
    rfc2047::encode(text, &mut EmailWriter::new(&mut encoded, "Subject: ".len(), 0, false))?;
    Ok(HeaderValue::dangerous_new_pre_encoded(name, text.into(), encoded))
}

fn transport(url: &str, authority: Option<&[u8]>) -> anyhow::Result<AsyncSmtpTransport<Tokio1Executor>> {
    let parsed = url::Url::parse(url)?;
    let host = parsed.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let parameters = || -> anyhow::Result<TlsParameters> {
        let builder = TlsParameters::builder(host.into());
        let authority = authority.map(Certificate::from_pem).transpose()?;
        Ok(authority.into_iter().fold(builder, |builder, authority| builder.add_root_certificate(authority)).build()?)
    };
    let local = host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback());
    let asked = parsed.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value.into_owned());
    let (tls, default_port) = match (parsed.scheme(), asked.as_deref()) {
        ("smtps", _) => (Tls::Wrapper(parameters()?), 465),
        (_, Some("required")) => (Tls::Required(parameters()?), 587),
        (_, Some("opportunistic")) => (Tls::Opportunistic(parameters()?), 587),
        (_, Some("none")) => (Tls::None, 25),
        (_, Some(_)) => anyhow::bail!("?tls= is required, opportunistic or none"),
        // Mail holds links that open accounts, so it leaves the machine in the clear only when told to.
        (_, None) if local => (Tls::None, 25),
        (_, None) => (Tls::Required(parameters()?), 587),
    };
    let builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(&parsed[..url::Position::AfterPath])?;
    Ok(builder.port(parsed.port().unwrap_or(default_port)).tls(tls).timeout(Some(SEND_TIMEOUT / 3)).build())
}
