//! Makes the names and values of a file comparable, and safe to print.

pub(super) const MAX_NAME_CHARS: usize = 200;

/// The key by which a column name is compared: its letters and digits in lower case, without a remark such as
/// `[Required]`.
pub(super) fn key_of(name: &str) -> String {
    let name = match name.split_once(" [") {
        Some((before, remark)) if ["required]", "read only]"].contains(&remark.to_lowercase().as_str()) => before,
        _ => name,
    };
    // `@` is kept, so that an address such as `e@mail` is not taken for the header `email`.
    name.chars().filter(|c| c.is_alphanumeric() || *c == '@').flat_map(char::to_lowercase).collect()
}

/// Shortens `text` and drops its control characters, so that it can be kept in memory and printed in a terminal.
pub(super) fn printable(text: &str) -> String {
    let text: String = text.chars().filter(|c| !c.is_control()).take(MAX_NAME_CHARS).collect();
    trim(&text).to_owned()
}

/// Trims white space, and the invisible characters that pasting, or joining two files, leaves behind.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || ['\u{feff}', '\u{200b}', '\u{200e}', '\u{200f}'].contains(&c))
}
