//! A redirect target that cannot lead off this host.

use std::fmt::Write;

use super::macros;

macros::checked_text!(LocalPath);

impl LocalPath {
    /// Browsers read `\` as `/` and drop tabs and line breaks, so none of those may pass.
    pub fn parse(text: &str) -> Option<Self> {
        let safe = text.starts_with('/')
            && !text.starts_with("//")
            && text.len() <= 2048
            && !text.contains(|c: char| c == '\\' || c.is_control());
        if !safe {
            return None;
        }
        let mut path = String::new();
        for byte in text.bytes() {
            if byte.is_ascii_graphic() {
                path.push(char::from(byte));
            } else {
                let _ = write!(path, "%{byte:02X}");
            }
        }
        Some(Self(path))
    }
}

/// `base` with a query made of `pairs`. Pairs with an empty value are left out.
pub fn with_query(base: &str, pairs: &[(&str, &str)]) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()))
        .finish();
    if query.is_empty() {
        return base.to_owned();
    }
    let separator = if base.contains('?') { '&' } else { '?' };
    format!("{base}{separator}{query}")
}
