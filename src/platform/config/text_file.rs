//! Reads a configuration file however an editor saved it.

use std::path::Path;

/// The text, with `\n` line ends and no byte-order mark. `None` if there is no such file.
pub fn read(path: &Path) -> Result<Option<String>, String> {
    match std::fs::read(path) {
        Ok(bytes) => decode(&bytes).map(Some),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.to_string()),
    }
}

/// Takes UTF-8, and UTF-16 with a byte-order mark. A code page would be a guess, so it is refused.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    match text.lines().position(|line| line.contains('\0') || (malformed && line.contains('\u{fffd}'))) {
        Some(index) => Err(format!("line {} is not UTF-8; save the file as UTF-8", index + 1)),
        None => Ok(text.trim_start_matches('\u{feff}').to_owned()),
    }
}
