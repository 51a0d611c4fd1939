//! What central admins see of accounts across tenants, and do to platform accounts.

use std::sync::Arc;

use crate::access::CentralAdmin;
use crate::accounts::store::{accounts, credentials, directory};
use crate::accounts::{Account, AccountKey, AccountStatus, Guard};
use crate::platform::error::{Error, Result};
use crate::platform::in_transaction;
use crate::platform::realms::{self, Tenant};
use crate::platform::values::email::Email;
use crate::platform::values::ids::AccountId;
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// Finds every account with this address, each with its tenant. Accounts on central come first, and have no tenant.
pub async fn find_by_email(admin: &CentralAdmin, email: &Email) -> Result<Vec<(Option<Arc<Tenant>>, Account)>> {
    let app = &admin.app;
    let mut matches = Vec::new();
    for guard in [Guard::Admin, Guard::Web] {
        if let Some(account) = in_transaction!(app, &admin.realm, |tx| accounts::find_by_name(tx, guard, email)) {
            matches.push((None, account));
        }
    }
    for entry in in_transaction!(app, &admin.realm, |tx| directory::with_email(tx, email)) {
        let Some(realm) = realms::find_realm(app, entry.tenant_id.into()).await? else { continue };
        if let Some(account) = in_transaction!(app, &realm, |tx| accounts::find(tx, entry.account)) {
            matches.push((realm.tenant().cloned(), account));
        }
    }
    Ok(matches)
}

/// Suspends a platform account in all its tenants at once, or lets it back in.
pub async fn set_account_status(admin: &CentralAdmin, id: AccountId, status: AccountStatus) -> Result<Account> {
    let mut tx = admin.begin_write().await?;
    let before = accounts::lock(&mut tx, AccountKey::web(id)).await?.ok_or(Error::NotFound)?;
    let after = Account { status, ..before.clone() };
    accounts::update(&mut tx, &after).await?;
    if status != AccountStatus::Active {
        credentials::raise_epoch(&mut tx, after.key()).await?;
        sign_ins::revoke(&mut tx, after.key(), SignInSelection::All).await?;
    }
    admin
        .actor
        .did("platform_account.updated")
        .to_account(&after)
        .change("status", &before.status, &status)
        .record(&mut tx)
        .await?;
    tx.finish(after).await
}
