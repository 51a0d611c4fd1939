//! Renders a letter as text and HTML, and sends it by SMTP or writes it to a file.

use std::path::PathBuf;

use anyhow::Context;
use askama::Template;
use email_encoding::headers::rfc2047;
use email_encoding::headers::writer::EmailWriter;
use lettre::address::Envelope;
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MultiPart};
use lettre::{Address, Message};
use uuid::Uuid;

use super::letter::{Branding, Letter};
use super::smtp::{SmtpServer, unavailable};
use crate::platform::config::Config;
use crate::platform::error::{Error, Result};
use crate::platform::values::email::Email;

#[derive(Template)]
#[template(path = "mail/letter.txt")]
struct AsText<'a> {
    letter: &'a Letter,
}

#[derive(Template)]
#[template(path = "mail/letter.html")]
struct AsHtml<'a> {
    letter: &'a Letter,
    branding: &'a Branding,
}

pub struct Mailer {
    smtp: Option<SmtpServer>,
    folder: PathBuf,
    from: Mailbox,
}

impl Mailer {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let mail = &config.mail;
        let smtp = mail
            .smtp_url
            .as_ref()
            .map(|url| SmtpServer::new(url.expose(), mail.smtp_ca.as_deref(), config.site.host()));
        let from = mail.from.clone().map_or_else(|| format!("no-reply@{}", config.site.host()).parse(), Ok);
        Ok(Self {
            smtp: smtp.transpose().context("SMTP_URL or SMTP_CA_FILE cannot be used")?,
            folder: config.data_dir.join("mail"),
            from: with_ascii_domain(from.context("set MAIL_FROM")?).context("MAIL_FROM cannot be used")?,
        })
    }

    /// A failure that is worth retrying is `Unavailable`. A permanent refusal is `BadRequest`, with a text that the
    /// person who sent the mail may see.
    pub async fn send(&self, id: Uuid, letter: &Letter, branding: &Branding) -> Result<()> {
        let to = recipient(&letter.to);
        let message = self
            .compose(id, &to, letter, branding)
            .map_err(|error| Error::BadRequest(format!("The mail could not be written: {error}")))?;
        match &self.smtp {
            Some(smtp) => smtp.send(&self.from.email, &to, &message.formatted()).await,
            None => self.write(id, &message).await.map_err(unavailable),
        }
    }

    /// Connects and logs in, without sending. `None` if there is no mail server.
    pub async fn test(&self) -> Option<Result<(), String>> {
        Some(self.smtp.as_ref()?.test(&self.from.email).await.map_err(|error| error.detail()))
    }

    fn compose(&self, id: Uuid, to: &Address, letter: &Letter, branding: &Branding) -> anyhow::Result<Message> {
        let name = self.from.name.clone().unwrap_or_else(|| letter.sender.clone());
        let parts =
            MultiPart::alternative_plain_html(AsText { letter }.render()?, AsHtml { letter, branding }.render()?);
        let mut message = Message::builder()
            // A retry has the same message id, so that a mail which did arrive is not shown twice.
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .from(Mailbox::new(Some(name), self.from.email.clone()))
            .to(Mailbox::new(None, to.clone()))
            .envelope(Envelope::new(Some(self.from.email.clone()), vec![to.clone()])?)
            .multipart(parts)?;
        message.headers_mut().insert_raw(subject(&letter.subject)?);
        Ok(message)
    }

    async fn write(&self, id: Uuid, message: &Message) -> std::io::Result<()> {
        tokio::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder).await?;
        let draft = self.folder.join(format!(".{id}"));
        let path = self.folder.join(format!("{id}.eml"));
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

/// The address with its domain in punycode, which every server takes.
///
/// An `Email` holds nothing that could end a command or a header, so lettre's own check is skipped. That check would
/// refuse more than 64 bytes before the @, which is only 21 letters in Hindi. The length is left for the server to
/// judge.
fn recipient(email: &Email) -> Address {
    let mailbox = email.mailbox();
    Address::new_dangerous(email.local_part(), mailbox.rsplit('@').next().unwrap_or_default())
}

fn with_ascii_domain(mut mailbox: Mailbox) -> anyhow::Result<Mailbox> {
    if !mailbox.email.domain().is_ascii() {
        mailbox.email = Address::new(mailbox.email.user(), idna::domain_to_ascii(mailbox.email.domain())?)?;
    }
    Ok(mailbox)
}
