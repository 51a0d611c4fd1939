//! The roles file: TOML in, a checked [`Catalogue`] out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::Deserialize;

use super::catalogue::{Catalogue, DEFAULT_ROLE, EVERYTHING, OWNER, Role, parse_code};
use super::text_file;

const BUILT_IN: &str = include_str!("../../../config/roles.toml");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RolesFile {
    #[serde(default)]
    permissions: BTreeMap<String, String>,
    roles: BTreeMap<String, RoleEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RoleEntry {
    label: Option<String>,
    permissions: BTreeSet<String>,
}

pub fn built_in() -> Result<Catalogue, String> {
    parse(BUILT_IN, Catalogue::default())
}

/// Reads the operator's roles file. The built-in permissions and the roles `owner` and `member` are kept even if the
/// file leaves them out.
pub fn load(path: &Path) -> Result<Catalogue, String> {
    let text = text_file::read(path)?.ok_or("there is no such file")?;
    let mut base = built_in()?;
    base.roles.retain(|name, _| name == OWNER || name == DEFAULT_ROLE);
    parse(&text, base)
}

fn parse(text: &str, mut catalogue: Catalogue) -> Result<Catalogue, String> {
    let file: RolesFile = toml::from_str(text).map_err(|error| error.to_string())?;
    for (code, description) in file.permissions {
        let code = parse_code(&code, "permission code").map_err(|rule| format!("“{code}”: {rule}"))?;
        catalogue.permissions.insert(code, description);
    }
    for (name, entry) in file.roles {
        let name = parse_code(&name, "role name").map_err(|rule| format!("“{name}”: {rule}"))?;
        let known = |code: &&String| *code == EVERYTHING || catalogue.permissions.contains_key(*code);
        if let Some(code) = entry.permissions.iter().find(|code| !known(code)) {
            return Err(format!("the role {name} names “{code}”, which is not under [permissions]"));
        }
        if name == OWNER && !entry.permissions.contains(EVERYTHING) {
            return Err("the role owner always has every permission: write permissions = [\"*\"]".into());
        }
        let label = entry.label.unwrap_or_else(|| name.clone());
        catalogue.roles.insert(name, Role { label, defaults: entry.permissions });
    }
    Ok(catalogue)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_school_example_keeps_what_is_built_in() {
        let school = load(Path::new("config/roles.school.toml")).unwrap();
        assert_eq!(
            Vec::from_iter(school.roles.keys()),
            ["instructor", "manager", "member", "owner", "parent", "student"]
        );
        assert!(school.permissions.contains_key("audit.view"));
    }

    #[test]
    fn mistakes_are_named() {
        let problem = |text| parse(text, built_in().unwrap()).unwrap_err();
        assert!(problem("[roles.a]\npermissions = ['team.veiw']").contains("team.veiw"));
        assert!(problem("[roles.a]\npermission = []").contains("line 2"));
        assert!(problem("[roles.owner]\npermissions = []").contains("every permission"));
        assert!(problem("[roles.'A b']\npermissions = []").contains("A b"));
        assert!(problem("").contains("roles"));
    }
}
