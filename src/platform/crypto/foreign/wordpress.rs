//! What WordPress does to a password before it hashes it.

/// WordPress trims a password. Its forms also put a backslash before each quote and backslash, and its API does not,
/// so a password with one of those has two forms.
pub(super) fn forms_of(password: &[u8]) -> Vec<Vec<u8>> {
    let trimmed = password.trim_ascii();
    let mut slashed = Vec::new();
    for byte in trimmed {
        if matches!(byte, b'\'' | b'"' | b'\\') {
            slashed.push(b'\\');
        }
        slashed.push(*byte);
    }
    if slashed == trimmed { vec![slashed] } else { vec![slashed, trimmed.to_vec()] }
}
