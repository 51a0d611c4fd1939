//! Settings for the services that we talk to: the mail server and the OAuth providers.

use lettre::message::Mailbox;
use url::Url;

use super::reader::Reader;
use crate::platform::values::password::Secret;

pub const GITHUB_COM: &str = "https://github.com";

#[derive(Debug, Clone)]
pub struct MailConfig {
    pub smtp_url: Option<Secret>,
    /// A further certificate to trust, for a mail server with a private authority.
    pub smtp_ca: Option<Vec<u8>>,
    pub from: Option<Mailbox>,
}

impl MailConfig {
    pub(super) fn read(reader: &mut Reader) -> Self {
        let smtp_url = reader.url("SMTP_URL", |text| {
            let usable = Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "smtp" | "smtps") && url.has_host());
            if usable {
                Ok(Secret::new(text))
            } else {
                Err("smtp://host:port or smtps://user:password@host:port".into())
            }
        });
        let smtp_ca = reader
            .optional("SMTP_CA_FILE", |path| std::fs::read(path).map_err(|error| format!("a PEM file ({error})")));
        let from = reader.optional("MAIL_FROM", |text| {
            text.parse().map_err(|_| "an address, such as hello@example.com or Example <hello@example.com>".into())
        });
        Self { smtp_url, smtp_ca, from }
    }
}

#[derive(Debug, Clone)]
pub struct OAuthClient {
    pub id: String,
    pub secret: Secret,
}

#[derive(Debug, Clone)]
pub struct OAuthConfig {
    pub google: Option<OAuthClient>,
    pub google_issuer: String,
    pub github: Option<OAuthClient>,
    pub github_url: String,
    pub github_api_url: String,
}

impl OAuthConfig {
    pub(super) fn read(reader: &mut Reader) -> Self {
        let github_url = base_url(reader, "GITHUB_URL", GITHUB_COM);
        Self {
            google: client(reader, "GOOGLE"),
            google_issuer: base_url(reader, "GOOGLE_ISSUER", "https://accounts.google.com"),
            github: client(reader, "GITHUB"),
            github_api_url: base_url(reader, "GITHUB_API_URL", &github_api_url_for(&github_url)),
            github_url,
        }
    }
}

/// GitHub's own hosts have their API on a subdomain, and an Enterprise Server has it under a path.
pub fn github_api_url_for(github_url: &str) -> String {
    if github_url == GITHUB_COM || github_url.ends_with(".ghe.com") {
        github_url.replacen("://", "://api.", 1)
    } else {
        format!("{github_url}/api/v3")
    }
}

fn client(reader: &mut Reader, provider: &str) -> Option<OAuthClient> {
    let id_name = format!("{provider}_CLIENT_ID");
    let secret_name = format!("{provider}_CLIENT_SECRET");
    match (reader.text(&id_name), reader.text(&secret_name)) {
        (Some(id), Some(secret)) => return Some(OAuthClient { id, secret: Secret::new(secret) }),
        (Some(_), None) => reader.complain(&secret_name, &format!("a value, as {id_name} is set")),
        (None, Some(_)) => reader.complain(&id_name, &format!("a value, as {secret_name} is set")),
        (None, None) => {}
    }
    None
}

fn base_url(reader: &mut Reader, name: &str, default: &str) -> String {
    let parse = |text: &str| {
        let usable = Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
        if usable { Ok(text.trim_end_matches('/').to_owned()) } else { Err(format!("a URL such as {default}")) }
    };
    reader.url(name, parse).unwrap_or(default.into())
}
