//! libpq's two files of settings: the service file, and the password file.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::host::{Host, SOCKET_FOLDERS};
use crate::platform::values::password::Secret;

/// Reads the parameters of the service `name` from the first service file that defines it. The error says what was
/// expected.
pub fn service(
    name: &str,
    variable: &impl Fn(&str) -> Option<String>,
    home: Option<&Path>,
) -> Result<Vec<(String, String)>, String> {
    let own = variable("PGSERVICEFILE").map(PathBuf::from).or(home.map(|home| home.join(".pg_service.conf")));
    let system = variable("PGSYSCONFDIR").map(|folder| Path::new(&folder).join("pg_service.conf"));
    for path in own.into_iter().chain(system) {
        if let Ok(text) = std::fs::read_to_string(path)
            && let Some(parameters) = section(&text, name)?
        {
            return Ok(parameters);
        }
    }
    Err("a service that is defined in PGSERVICEFILE, ~/.pg_service.conf or PGSYSCONFDIR/pg_service.conf".into())
}

/// The parameters under the heading `[name]` in a service file. `None` if there is no such heading.
pub(super) fn section(text: &str, name: &str) -> Result<Option<Vec<(String, String)>>, String> {
    let heading = format!("[{name}]");
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    if !lines.any(|line| line.starts_with(&heading)) {
        return Ok(None);
    }
    let mut parameters = Vec::new();
    for line in lines.take_while(|line| !line.starts_with('[')) {
        match line.split_once('=') {
            Some((name, value)) if name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_') => {
                parameters.push((name.to_owned(), value.to_owned()));
            }
            _ => return Err("name=value, without spaces around the =, on each line of the service".into()),
        }
    }
    Ok(Some(parameters))
}

/// The lines of the file that `passfile` names.
#[derive(Debug, Clone)]
pub struct PasswordFile(pub(super) Secret);

impl PasswordFile {
    /// Reads the file, which only its owner may be able to read. The error says what was expected.
    pub(super) fn read(path: &str) -> Result<Self, String> {
        let is_private = |file: std::fs::Metadata| file.is_file() && file.permissions().mode() & 0o077 == 0;
        if std::fs::metadata(path).is_ok_and(is_private)
            && let Ok(text) = std::fs::read_to_string(path)
        {
            return Ok(Self(Secret::new(text)));
        }
        Err("passfile to name a text file that only its owner can read (chmod 600)".into())
    }

    /// The password on the first line that matches the host, its port, the database and the user.
    pub fn password(&self, host: &Host, database: &str, user: &str) -> Option<Secret> {
        let port = host.port.to_string();
        let is_local = SOCKET_FOLDERS.contains(&host.name.as_str());
        let matches = |field: &str, value: &str| field == "*" || field == value;
        for line in self.0.expose().lines().filter(|line| !line.starts_with('#')) {
            if let [its_host, its_port, its_database, its_user, password, ..] = fields(line).as_slice()
                && (matches(its_host, &host.name) || (is_local && its_host == "localhost"))
                && matches(its_port, &port)
                && matches(its_database, database)
                && matches(its_user, user)
            {
                return Some(Secret::new(password.as_str()));
            }
        }
        None
    }
}

/// Splits at each `:`. A backslash makes the next character an ordinary one.
fn fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
