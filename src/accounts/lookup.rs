//! Finds accounts, through the cache.

use std::sync::Arc;

use super::account::{Account, AccountKey, Authority, Principal};
use super::cache::AccountCaches;
use super::identity::Identity;
use super::store::accounts;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::{App, Context, in_transaction};

pub async fn find_account(app: &App, realm: &Realm, key: AccountKey) -> Result<Option<Arc<Account>>> {
    let load = || async { Ok(in_transaction!(app, realm, |tx| accounts::find(tx, key)).map(Arc::new)) };
    app.caches().of::<AccountCaches>().accounts.get(app.cache_generation(realm).await?, (realm.id(), key), load).await
}

/// `None` if the account is gone, from this realm or from the one that holds its password.
pub async fn find_identity(app: &App, realm: &Realm, key: AccountKey) -> Result<Option<Identity>> {
    let Some(account) = find_account(app, realm, key).await? else { return Ok(None) };
    let home = if account.authority == Authority::Platform {
        find_account(app, &Realm::Central, key).await?
    } else {
        Some(account.clone())
    };
    Ok(home.map(|home| Identity { realm: realm.clone(), account, home }))
}

/// Finds the account that something was issued to at `epoch`. Fails with `gone` if the account no longer exists, or its
/// epoch has been raised since.
pub async fn find_identity_at_epoch(
    app: &App,
    realm: &Realm,
    key: AccountKey,
    epoch: i64,
    gone: Error,
) -> Result<Identity> {
    find_identity(app, realm, key).await?.filter(|identity| identity.home.epoch == epoch).ok_or(gone)
}

/// Finds the account that `principal` names. `None` if it is gone, or has been claimed since.
pub async fn find_principal(context: &Context, principal: Principal) -> Result<Option<Identity>> {
    let realm = if principal.central { &Realm::Central } else { &context.realm };
    let identity = find_identity(&context.app, realm, principal.account).await?;
    Ok(identity.filter(|identity| identity.home.claims == principal.claims))
}
