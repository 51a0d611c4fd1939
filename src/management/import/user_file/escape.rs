//! Keeps a spreadsheet from running a cell as a formula, in a way that reading undoes exactly.

use std::borrow::Cow;

/// How database tools write a missing value.
const NULLS: [&str; 2] = ["NULL", r"\N"];

/// Whether `text` could be run as a formula, or read back as a missing value. Leading apostrophes are ignored, so that
/// text which already looks escaped gets one more, and reading restores it exactly.
fn needs_apostrophe(text: &str) -> bool {
    let text = text.trim_start_matches(['\'', '"', ' ']);
    text.starts_with(['=', '+', '-', '@', '\t', '\r', '\n', '＝', '＋', '－', '＠']) || NULLS.contains(&text)
}

/// Puts an apostrophe before what could start a formula. That includes the text after a semicolon,
/// where spreadsheets in much of Europe begin a new cell.
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    if !text.split(';').any(needs_apostrophe) {
        return text.into();
    }
    let parts = text.split(';').map(|part| if needs_apostrophe(part) { format!("'{part}") } else { part.into() });
    Vec::from_iter(parts).join(";").into()
}

/// The value that a CSV cell stands for.
pub(super) fn cell_value(cell: &str) -> Cow<'_, str> {
    if NULLS.contains(&cell) {
        return "".into();
    } else if !cell.contains('\'') {
        return cell.into();
    }
    let parts =
        cell.split(';').map(|part| part.strip_prefix('\'').filter(|rest| needs_apostrophe(rest)).unwrap_or(part));
    Vec::from_iter(parts).join(";").into()
}
