//! Makes the names and values of a file comparable, and safe to print.

pub(super) const MAX_NAME_CHARS: usize = 200;

/// What is left of a name to compare: lower-case letters and digits, without a remark such as `[Required]`.
pub(super) fn key_of(name: &str) -> String {
    let name = match name.split_once(" [") {
        Some((before, remark)) if ["required]", "read only]"].contains(&remark.to_lowercase().as_str()) => before,
        _ => name,
    };
    // `e@mail` is somebody's address.
    name.chars().filter(|c| c.is_alphanumeric() || *c == '@').flat_map(char::to_lowercase).collect()
}

/// Short enough to keep, and safe to print in a terminal.
pub(super) fn printable(text: &str) -> String {
    let text: String = text.chars().filter(|c| !c.is_control()).take(MAX_NAME_CHARS).collect();
    trim(&text).to_owned()
}

/// Also drops the invisible characters that pasting, or joining two files, leaves behind.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || ['\u{feff}', '\u{200b}', '\u{200e}', '\u{200f}'].contains(&c))
}
