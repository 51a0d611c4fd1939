//! API keys for a tenant's back end. A key has its chosen permissions, as far as its maker still holds them.

use schemars::JsonSchema;
use serde::Deserialize;
use uuid::Uuid;

use super::permissions::SETTINGS_MANAGE;
use super::staff::{Need, Staff};
use super::store::api_keys;
pub use super::store::api_keys::ApiKey;
use crate::platform::crypto::token::{self, Digest};
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::password::Secret;
use crate::platform::values::text::one_line;
use crate::platform::values::validation::{All, Field};
use crate::platform::{Context, in_list_transaction, in_transaction};

/// Starts every API key, so that Tenantry and secret scanners can tell a key from an access token.
pub const PREFIX: &str = "tnk_";

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
pub struct NewApiKey {
    pub name: String,
    pub permissions: Vec<String>,
    /// Never, if left out.
    pub expires_at: Option<Timestamp>,
}

pub async fn list(staff: &Staff, page: &PageRequest) -> Result<Paged<ApiKey>> {
    staff.require(Need::Permission(SETTINGS_MANAGE))?;
    Ok(in_list_transaction!(staff, page.is_search(), |tx| api_keys::list(tx, page)))
}

/// The secret is returned this once; only its hash is kept.
pub async fn create(staff: &Staff, new: &NewApiKey) -> Result<(ApiKey, Secret)> {
    staff.require(Need::Permission(SETTINGS_MANAGE))?;
    staff.in_person()?;
    let now = staff.app.now();
    let codes = if new.permissions.is_empty() {
        Err("Choose at least one permission.".into())
    } else {
        staff.parse_permissions(&new.permissions)
    };
    let expiry = match new.expires_at {
        Some(Timestamp(at)) if at <= now || at.year() > 9000 => {
            Err("The expiry must lie in the future, before the year 9000.".into())
        }
        expiry => Ok(expiry),
    };
    let (name, codes, expires_at) =
        (one_line(&new.name, "name", 200).field("name"), codes.field("permissions"), expiry.field("expires_at"))
            .all()?;
    let (staff, mut tx) = staff.begin_change(Need::Permission(SETTINGS_MANAGE)).await?;
    staff.may_hand_out(|code| codes.contains(code))?;

    let secret = Secret::new(format!("{PREFIX}{}", token::random().expose()));
    let key = ApiKey {
        id: ids::fresh(),
        name,
        hint: secret.expose()[..PREFIX.len() + 6].into(),
        permissions: codes.into_iter().collect(),
        maker: staff.principal()?,
        made_by: staff.actor.label.clone(),
        created_at: Timestamp(now),
        expires_at,
        last_used_at: None,
    };
    api_keys::insert(&mut tx, &key, Digest::of_token(&secret)).await?;
    staff
        .actor
        .did("api_key.created")
        .to(Some(key.id), &key.name)
        .with("permissions", &key.permissions)
        .record(&mut tx)
        .await?;
    tx.finish((key, secret)).await
}

pub async fn revoke(staff: &Staff, id: Uuid) -> Result<()> {
    let (staff, mut tx) = staff.begin_write(Need::Permission(SETTINGS_MANAGE)).await?;
    let key = api_keys::delete(&mut tx, id).await?.ok_or(Error::NotFound)?;
    staff.actor.did("api_key.revoked").to(Some(id), &key.name).record(&mut tx).await?;
    tx.commit().await
}

/// The [`Staff`] that an API key acts as. Refuses a key that is unknown or expired, or whose maker can no longer act.
pub async fn authenticate(context: &Context, secret: &Secret) -> Result<Staff> {
    let key =
        in_transaction!(context.app, &context.realm, |tx| api_keys::find_and_note_use(tx, Digest::of_token(secret)))
            .ok_or(Error::Unauthenticated)?;
    Staff::of_principal(context, key.maker, Some(key)).await?.ok_or(Error::Unauthenticated)
}
