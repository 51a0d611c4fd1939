//! What the parsers of all hash formats share.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

/// With a shorter key, a wrong password could match by chance.
pub(super) const MIN_KEY_BYTES: usize = 16;

pub(super) fn damaged(scheme: &str) -> String {
    format!("This {scheme} hash is cut short or damaged.")
}

/// Refuses a `cost` above `limit`. The error calls the cost `what`.
pub(super) fn check_cost(what: &str, cost: impl Into<u64>, limit: impl Into<u64>) -> Result<(), String> {
    let cost: u64 = cost.into();
    let limit: u64 = limit.into();
    if cost > limit {
        return Err(format!("This hash would tie up the server: its {what} is {cost}, and the limit is {limit}."));
    }
    Ok(())
}

/// Base 64 with or without padding, in the standard alphabet, the one for URLs, or passlib's with `.` for `+`.
pub(super) fn from_base64(text: &str) -> Option<Vec<u8>> {
    let standard = text.trim_end_matches('=').replace(['-', '.'], "+").replace('_', "/");
    STANDARD_NO_PAD.decode(standard).ok()
}
