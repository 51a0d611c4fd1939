//! Keeps two kinds of copy up to date: central's directory of tenants' accounts, and the profile in a platform
//! account's membership rows.
//!
//! A sync copies the present state and then reads it again, until it has not changed. So two syncs that race still end
//! on the newest state.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::account::{Account, AccountKey};
use super::memberships;
use super::store::{accounts, directory};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::realms::{self, Realm};
use crate::platform::values::ids::AccountId;
use crate::platform::{App, Context, in_transaction, mail};

/// Copies a tenant's account to central's directory, or removes its entry if the account is gone.
pub async fn sync_directory(app: &App, realm: &Realm, key: AccountKey) -> Result<()> {
    let Some(tenant) = realm.tenant() else { return Ok(()) };
    let mut copied = None;
    loop {
        let account = in_transaction!(app, realm, |tx| accounts::find(tx, key));
        let state = Some(account.as_ref().map(|account| account.email.clone()));
        if state == copied {
            return Ok(());
        }
        match &account {
            Some(account) => in_transaction!(app, &Realm::Central, |tx| directory::put(tx, tenant.id, account)),
            None => in_transaction!(app, &Realm::Central, |tx| directory::remove(tx, tenant.id, key)),
        }
        copied = state;
    }
}

/// Copies a platform account's profile to each of its tenants. If copying to one fails, the others are still tried.
async fn sync_membership_rows(app: &App, id: AccountId) -> Result<()> {
    let mut copied = None;
    while let Some(home) = in_transaction!(app, &Realm::Central, |tx| accounts::find(tx, AccountKey::web(id))) {
        let state = Some((home.email.clone(), home.name.clone(), home.avatar.clone(), home.email_verified));
        if state == copied {
            break;
        }
        let mut outcome = Ok(());
        for tenant in memberships::listed_tenants(app, id).await?.iter() {
            if let Some(realm) = realms::find_realm(app, (*tenant).into()).await? {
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
    let Some(membership) = accounts::lock(&mut tx, home.key()).await?.filter(Account::is_platform) else {
        return Ok(());
    };
    let Account { email, name, avatar, email_verified, .. } = home.clone();
    accounts::update(&mut tx, &Account { email, name, avatar, email_verified, ..membership }).await.map_err(
        |error| match error {
            Error::Conflict { .. } => Error::internal("a local account took a platform account's new email address"),
            other => other,
        },
    )?;
    tx.commit().await?;
    sync_directory(app, realm, home.key()).await
}

/// Writes an account's home row, commits, and brings the copies in other realms into step.
pub async fn save_home_row(app: &App, realm: &Realm, mut tx: Tx, home: &Account) -> Result<()> {
    accounts::update(&mut tx, home).await?;
    match realm {
        Realm::Tenant(_) => jobs::commit_and_run(app, realm, tx, SyncDirectory(home.key())).await,
        Realm::Central if home.is_platform() => jobs::commit_and_run(app, realm, tx, SyncLinks(home.id)).await,
        Realm::Central => mail::commit(app, tx).await,
    }
}

/// Copies a tenant's account, or its absence, to central's directory.
#[derive(Serialize, Deserialize)]
pub struct SyncDirectory(pub AccountKey);

#[async_trait]
impl Job for SyncDirectory {
    const NAME: &'static str = "SyncDirectory";

    async fn run(self, context: &Context) -> Result<()> {
        sync_directory(&context.app, &context.realm, self.0).await
    }
}

/// Copies a platform account's profile to its rows in tenants.
#[derive(Serialize, Deserialize)]
pub struct SyncLinks(AccountId);

#[async_trait]
impl Job for SyncLinks {
    const NAME: &'static str = "SyncLinks";

    async fn run(self, context: &Context) -> Result<()> {
        sync_membership_rows(&context.app, self.0).await
    }
}

/// Takes deleted local accounts out of the central directory.
#[derive(Serialize, Deserialize)]
pub struct ForgetAccounts(pub Vec<AccountId>);

#[async_trait]
impl Job for ForgetAccounts {
    const NAME: &'static str = "ForgetAccounts";

    async fn run(self, context: &Context) -> Result<()> {
        let Some(tenant) = context.realm.id().tenant() else { return Ok(()) };
        for batch in self.0.chunks(5000) {
            in_transaction!(context.app, &Realm::Central, |tx| directory::remove_many(tx, tenant, batch));
        }
        Ok(())
    }
}
