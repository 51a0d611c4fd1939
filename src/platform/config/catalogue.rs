//! The permissions and roles that the operator defines for all tenants.

use std::collections::{BTreeMap, BTreeSet};

/// In a role's defaults, stands for every permission.
pub const EVERYTHING: &str = "*";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Role {
    pub label: String,
    pub defaults: BTreeSet<String>,
}

impl Role {
    pub fn has_by_default(&self, code: &str) -> bool {
        self.defaults.contains(code) || self.defaults.contains(EVERYTHING)
    }
}

/// The permissions and roles that all tenants share.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Catalogue {
    /// Code → description.
    pub permissions: BTreeMap<String, String>,
    pub roles: BTreeMap<String, Role>,
}

/// Checks a role name or a permission code, which the error calls `what`. Both appear in headers, URLs and CSV cells,
/// so only characters that need no escaping there are allowed.
pub fn parse_code(text: &str, what: &str) -> Result<String, String> {
    let code = text.trim();
    let plain = code.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b"._-:".contains(&b));
    if plain && code.len() <= 64 && code.starts_with(|c: char| c.is_ascii_lowercase()) {
        Ok(code.to_owned())
    } else {
        Err(format!("A {what} starts with a lowercase letter and has up to 64 of: a-z 0-9 . _ - :"))
    }
}

pub const OWNER: &str = "owner";
pub const DEFAULT_ROLE: &str = "member";
