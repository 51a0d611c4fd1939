//! Keeps the copies that one realm holds of another's accounts in step.
//!
//! Each function copies the present state and then looks again, so two that race still end on the newest.

use super::lookup::{self, read};
use super::{App, memberships};
use crate::domain::account::{Account, AccountKey};
use crate::domain::error::{Error, Result};
use crate::domain::ids::AccountId;
use crate::domain::tenant::Realm;
use crate::store::{accounts, directory};

pub async fn sync(app: &App, realm: &Realm, key: AccountKey) -> Result<()> {
    let Some(tenant) = realm.tenant() else { return Ok(()) };
    let mut copied = None;
    loop {
        let account = read!(app, realm, |tx| accounts::find(tx, key));
        let state = Some(account.as_ref().map(|account| account.email.clone()));
        if state == copied {
            return Ok(());
        }
        match &account {
            Some(account) => read!(app, &Realm::Central, |tx| directory::put(tx, tenant.id, account)),
            None => read!(app, &Realm::Central, |tx| directory::remove(tx, tenant.id, key)),
        }
        copied = state;
    }
}

pub async fn sync_links(app: &App, id: AccountId) -> Result<()> {
    let mut copied = None;
    while let Some(home) = read!(app, &Realm::Central, |tx| accounts::find(tx, AccountKey::web(id))) {
        let state = Some((home.email.clone(), home.name.clone(), home.avatar.clone(), home.email_verified));
        if state == copied {
            break;
        }
        let mut outcome = Ok(());
        for tenant in memberships::listed(app, id).await?.iter() {
            if let Some(realm) = lookup::realm(app, (*tenant).into()).await? {
                outcome = copy_profile(app, &realm, &home).await.and(outcome);
            }
        }
        outcome?;
        copied = state;
    }
    Ok(())
}

async fn copy_profile(app: &App, realm: &Realm, home: &Account) -> Result<()> {
    let mut tx = app.begin(realm).await?;
    let Some(link) = accounts::lock(&mut tx, home.key()).await?.filter(Account::is_platform) else { return Ok(()) };
    let Account { email, name, avatar, email_verified, .. } = home.clone();
    accounts::update(&mut tx, &Account { email, name, avatar, email_verified, ..link }).await.map_err(|error| {
        match error {
            Error::Conflict { .. } => Error::internal("a local account took a platform account's new email address"),
            other => other,
        }
    })?;
    tx.commit().await?;
    sync(app, realm, home.key()).await
}

pub async fn forget(app: &App, tenant: crate::domain::ids::TenantId, accounts: &[AccountId]) -> Result<()> {
    for batch in accounts.chunks(5000) {
        read!(app, &Realm::Central, |tx| directory::remove_many(tx, tenant, batch));
    }
    Ok(())
}
