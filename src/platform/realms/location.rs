//! Where a tenant's own database is, and how to open it.

use super::realm::Tenant;
use crate::platform::config::Config;
use crate::platform::config::postgres::PostgresUrl;
use crate::platform::crypto::keyring::Keyring;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;
use crate::platform::values::password::Secret;

pub const PURPOSE: &str = "tenant database";

/// Where a tenant's own database is.
pub enum Location {
    /// On the shared database's server. Only the name is stored, so it moves along when that server does.
    OnSharedServer(String),
    Url(Secret),
}

impl Location {
    pub fn on_shared_server(tenant: TenantId) -> Self {
        Self::OnSharedServer(format!("tenantry_{}", tenant.0.simple()))
    }

    /// Checks a database URL; the error says what was expected. `DATABASE_SCHEMA` is copied into a URL that names no
    /// schema, so that the tenant's tables are still found after the variable has changed.
    pub fn at_url(config: &Config, text: &str) -> Result<Self, String> {
        let url = PostgresUrl::parse(text)?;
        Ok(Self::Url(match (url.schema, config.schema()) {
            (None, Some(schema)) => Secret::new(schema.added_to(text)),
            _ => Secret::new(text),
        }))
    }

    pub fn of(keyring: &Keyring, tenant: &Tenant) -> Result<Option<Self>> {
        let Some(sealed) = &tenant.database_url else { return Ok(None) };
        let text = String::from_utf8(keyring.open_stored(PURPOSE, sealed)?).map_err(Error::internal)?;
        Ok(Some(if text.contains("://") { Self::Url(Secret::new(text)) } else { Self::OnSharedServer(text) }))
    }

    pub fn seal(&self, keyring: &Keyring) -> Result<Vec<u8>> {
        match self {
            Self::OnSharedServer(name) => keyring.seal(PURPOSE, name.as_bytes()),
            Self::Url(url) => keyring.seal(PURPOSE, url.expose().as_bytes()),
        }
    }
}
