//! The label that gives a tenant its subdomain.

use unicode_normalization::UnicodeNormalization;

use super::macros;

macros::checked_text!(Slug);

const MAX_LENGTH: usize = 63;

/// Names that an operator's own services, or mail clients, expect under the central domain.
const RESERVED: &[&str] = &[
    "admin",
    "api",
    "app",
    "assets",
    "auth",
    "autoconfig",
    "autodiscover",
    "billing",
    "cdn",
    "central",
    "ftp",
    "imap",
    "localhost",
    "login",
    "mail",
    "mta-sts",
    "ns1",
    "ns2",
    "pop",
    "saas",
    "smtp",
    "static",
    "status",
    "wpad",
    "www",
];

impl Slug {
    pub fn parse(text: &str) -> Result<Self, String> {
        let slug = text.trim().to_ascii_lowercase();
        if slug.is_empty() || slug.chars().count() > MAX_LENGTH {
            Err(format!("A slug has 1 to {MAX_LENGTH} characters."))
        } else if !slug.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-') {
            Err("A slug can contain only the letters a to z, digits and hyphens.".into())
        } else if slug.starts_with('-') || slug.ends_with('-') {
            Err("A slug cannot start or end with a hyphen.".into())
        } else if slug.starts_with("xn--") {
            Err("A slug cannot start with xn--, which browsers show as other letters.".into())
        } else if RESERVED.contains(&slug.as_str()) {
            Err(format!("The slug “{slug}” is reserved."))
        } else {
            Ok(Self(slug))
        }
    }
}

/// The ASCII words of `text`, lowercased and joined by `separator`. Accents are dropped; the result may be empty.
pub fn slugify(text: &str, separator: &str) -> String {
    let plain: String =
        text.nfkd().filter(|c| !unicode_normalization::char::is_combining_mark(*c) && !"'’".contains(*c)).collect();
    let words: Vec<_> = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join(separator).to_ascii_lowercase()
}
