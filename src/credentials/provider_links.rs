//! The providers that an account signs in with.

use uuid::Uuid;

use super::change::{self, Asker, Change};
use crate::accounts::Provider;
pub use crate::accounts::store::provider_links::ProviderLink;
use crate::accounts::store::{accounts, provider_links};
use crate::platform::error::{Error, Result};
use crate::platform::in_transaction;
use crate::platform::values::password::Secret;
use crate::sessions::Caller;

/// The account's provider links. A platform account's are kept on central, so a confined sign-in sees none.
pub async fn list(caller: &Caller) -> Result<Vec<ProviderLink>> {
    if caller.is_confined() {
        return Ok(Vec::new());
    }
    Ok(in_transaction!(caller.app, caller.identity.home_realm(), |tx| provider_links::of_account(
        tx,
        caller.identity.home.id
    )))
}

/// Removes a provider link. Only a platform account on a tenant's host has to give `password` and `code`.
pub async fn unlink(caller: &Caller, id: Uuid, password: &Secret, code: &Secret) -> Result<()> {
    let change = change::authorize(Asker::SignedIn { caller, password, code }, Change::UnlinkProvider).await?;
    let link = list(caller).await?.into_iter().find(|link| link.id == id).ok_or(Error::NotFound)?;
    let mut tx = change.begin().await?;
    let home = accounts::lock(&mut tx, caller.identity.home.key()).await?.ok_or(Error::AccountInactive)?;
    // While the address is unconfirmed the link must stay: it tells a later claim that the account was made through a
    // provider, and so that its second factor must end too.
    if !home.email_verified {
        return Err(Error::conflict("Confirm your email address before you unlink a provider."));
    }
    provider_links::delete(&mut tx, home.id, Some(id)).await?;
    let remaining = provider_links::of_account(&mut tx, home.id).await?;
    let offered = Provider::offered(&caller.app.config.oauth);
    if !home.has_password && !remaining.iter().any(|link| offered.contains(&link.provider)) {
        return Err(Error::conflict("This is your only way to sign in. Choose a password first."));
    }
    caller.actor().did("provider.unlinked").with("provider", link.provider).record(&mut tx).await?;
    tx.commit().await
}
