//! Helpers for writing queries.

/// SQL put together from constants of ours. Values always go in as bound parameters.
macro_rules! sql {
    ($($format:tt)+) => { sqlx::AssertSqlSafe(format!($($format)+)) };
}
pub(crate) use sql;

/// A `LIKE` pattern that finds `text` anywhere, taking `%` and `_` in it literally.
pub fn like_pattern(text: &str) -> String {
    format!("%{}%", text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"))
}
