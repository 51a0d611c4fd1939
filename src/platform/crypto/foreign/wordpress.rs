//! What WordPress does to a password before it hashes it.

/// The byte strings that WordPress may have hashed for `password`. It always trims the password. Its web forms also put
/// a backslash before each quote and backslash, and its API does not, so a password with such a character has two
/// variants.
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
