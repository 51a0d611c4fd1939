//! The three root secrets: given by the operator, or generated once beside the embedded database.

use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, anyhow};

use super::reader::Reader;
use super::{dotenv, text_file};
use crate::platform::values::password::Secret;

const NAMES: [&str; 3] = ["JWT_SECRET", "PASSWORD_PEPPER", "APP_KEY"];
const MIN_BYTES: usize = 32;

/// The secret in use, and the earlier ones, which are still needed to check or decrypt what was made with them.
#[derive(Debug, Clone)]
pub struct RotatingSecret {
    pub current: Secret,
    pub previous: Vec<Secret>,
}

impl RotatingSecret {
    pub fn all(&self) -> impl Iterator<Item = &Secret> {
        std::iter::once(&self.current).chain(&self.previous)
    }
}

pub struct Secrets {
    pub jwt: RotatingSecret,
    pub pepper: RotatingSecret,
    pub app_key: RotatingSecret,
}

/// What the operator has set for each of `NAMES`, in that order: the current secret, if any, and the previous ones.
#[derive(Debug, Clone)]
pub struct GivenSecrets([(Option<Secret>, Vec<Secret>); 3]);

impl GivenSecrets {
    pub(super) fn read(reader: &mut Reader, required: bool) -> Self {
        let advice = format!("{MIN_BYTES} bytes or more; make one with `openssl rand -hex 32`");
        Self(NAMES.map(|name| {
            let current = reader.raw(name).map(Secret::new);
            match &current {
                None if required => reader.complain(name, &format!("a secret, as DATABASE_URL is set: {advice}")),
                Some(secret) if secret.expose().len() < MIN_BYTES => reader.complain(name, &advice),
                _ => {}
            }
            let previous = reader.optional(&format!("{name}_PREVIOUS"), |list| {
                let secrets: Vec<_> = list.split(',').map(|secret| Secret::new(secret.trim())).collect();
                let long_enough = secrets.iter().all(|secret| secret.expose().len() >= MIN_BYTES);
                if long_enough {
                    Ok(secrets)
                } else {
                    Err(format!("secrets of {MIN_BYTES} bytes or more, between commas"))
                }
            });
            (current, previous.unwrap_or_default())
        }))
    }

    pub fn has_previous(&self, name: &str) -> bool {
        NAMES.iter().zip(&self.0).any(|(known, (_, previous))| *known == name && !previous.is_empty())
    }

    /// Takes each secret that the operator has not set from `secrets.env` in `data_dir`. The first time, that file is
    /// written with values from `generate`.
    pub fn complete(&self, data_dir: &Path, generate: impl Fn() -> Secret) -> anyhow::Result<Secrets> {
        let path = data_dir.join("secrets.env");
        let resolve = |index: usize| -> anyhow::Result<RotatingSecret> {
            let (given, previous) = self.0[index].clone();
            let current = match given {
                Some(secret) => secret,
                None => read_or_generate(&path, NAMES[index], &generate).with_context(|| path.display().to_string())?,
            };
            Ok(RotatingSecret { current, previous })
        };
        Ok(Secrets { jwt: resolve(0)?, pepper: resolve(1)?, app_key: resolve(2)? })
    }
}

/// Reads the secret `name` from the file at `path`. A missing file is first created, with all three secrets.
fn read_or_generate(path: &Path, name: &str, generate: impl Fn() -> Secret) -> anyhow::Result<Secret> {
    if !path.exists() {
        let lines = NAMES.map(|name| format!("{name}={}\n", generate().expose())).concat();
        write_once(
            path,
            &format!("# Back this file up with the database: passwords cannot be checked without it.\n{lines}"),
        )?;
    }
    let text = text_file::read(path).map_err(|problem| anyhow!(problem))?.unwrap_or_default();
    let mut variables = dotenv::parse(&text).map_err(|problems| anyhow!(problems.join("; ")))?;
    variables
        .remove(name)
        .filter(|secret| secret.len() >= MIN_BYTES)
        .map(Secret::new)
        .ok_or(anyhow!("{name} is missing"))
}

/// Creates a private file, whole or not at all. Of two processes that start together, the first one's file stays.
pub fn write_once(path: &Path, text: &str) -> std::io::Result<()> {
    let draft = path.with_extension(uuid::Uuid::new_v4().simple().to_string());
    let mut file = std::fs::OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    let linked = std::fs::hard_link(&draft, path);
    std::fs::remove_file(&draft)?;
    linked.or_else(|error| if error.kind() == std::io::ErrorKind::AlreadyExists { Ok(()) } else { Err(error) })
}
