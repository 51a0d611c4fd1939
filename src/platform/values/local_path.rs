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
        safe.then(|| {
            Self(text.bytes().fold(String::new(), |mut path, byte| {
                if byte.is_ascii_graphic() {
                    path.push(char::from(byte));
                } else {
                    let _ = write!(path, "%{byte:02X}");
                }
                path
            }))
        })
    }
}

/// `base` with a query made of `pairs`. Pairs with an empty value are left out.
pub fn with_query(base: &str, pairs: &[(&str, &str)]) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()))
        .finish();
    match (query.is_empty(), base.contains('?')) {
        (true, _) => base.to_owned(),
        (false, true) => format!("{base}&{query}"),
        (false, false) => format!("{base}?{query}"),
    }
}
