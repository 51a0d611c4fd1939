//! Claims: an account passes to the real holder of its address. That happens when someone proves an unconfirmed address
//! without giving the account's password, or when the operator says so.
//!
//! Whoever had the account until then may not own the mailbox. So their password, sign-ins, provider links, API keys
//! and invitations all end.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::change::CredentialChange;
use super::password_change;
use crate::access::store::api_keys;
use crate::accounts::store::{credentials, provider_links};
use crate::accounts::{Account, AccountKey, lookup, memberships};
use crate::events::Actor;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::realms::{self, Realm};
use crate::platform::values::ids::AccountId;
use crate::platform::{App, Context, in_transaction};
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// For someone who has proved the mailbox: replaces the password with `hash`, or with none, and ends every sign-in. If
/// the address was unconfirmed, this also claims the account. The caller saves the returned account, which is `None` if
/// another change raised the epoch first.
///
/// A second factor on an account that a tenant or an admin made stays on. Such accounts are often never confirmed, and
/// a stolen mailbox must not be enough to take one.
pub async fn by_mailbox(change: &CredentialChange, tx: &mut Tx, hash: Option<&str>) -> Result<Option<Account>> {
    let context = change.context();
    let home = &change.identity().home;
    let Some(mut changed) = password_change::set_and_sign_out(change, tx, hash, SignInSelection::All).await? else {
        return Ok(None);
    };
    if !changed.email_verified {
        // An unconfirmed account with a provider link was made by someone unknown, and so was any second factor on it.
        if provider_links::delete(tx, home.id, None).await? > 0 {
            credentials::disable_totp(tx, home.key()).await?;
            changed.has_two_factor = false;
        }
        changed.claims = end_keys_and_invitations(&context.app, tx, home).await?;
        Actor::account(home, &context.client).did("email.claimed").record(tx).await?;
    }
    Ok(Some(Account { email_verified: true, ..changed }))
}

/// For an account that has been in the wrong hands: leaves it with no way in but a reset by mail. `home` was read with
/// a lock, and the caller saves the account that this returns.
pub async fn by_operator(app: &App, tx: &mut Tx, home: &Account) -> Result<Account> {
    credentials::disable_totp(tx, home.key()).await?;
    provider_links::delete(tx, home.id, None).await?;
    end_keys_and_invitations(app, tx, home).await?;
    let cleared = credentials::set_password(tx, home, None, false).await?.ok_or(Error::NotFound)?;
    sign_ins::revoke(tx, home.key(), SignInSelection::All).await?;
    Ok(cleared)
}

/// Ends the account's API keys and invitations by raising its count of claims, and returns the new count. The count
/// ends them in every tenant at once; deleting the keys only tidies up.
async fn end_keys_and_invitations(app: &App, tx: &mut Tx, home: &Account) -> Result<i32> {
    api_keys::delete_made_by(tx, home.id).await?;
    if home.is_platform() {
        jobs::queue_for_later(app, tx, &DropApiKeys(home.id)).await?;
    }
    credentials::count_claim(tx, home.key()).await
}

async fn drop_api_keys(app: &App, maker: AccountId) -> Result<()> {
    let home = lookup::find_account(app, &Realm::Central, AccountKey::web(maker)).await?;
    // A job that was queued before claims were counted is for the first claim.
    let claims = home.map_or(0, |home| home.claims).max(1);
    for tenant in memberships::listed_tenants(app, maker).await?.iter() {
        if let Some(realm) = realms::find_realm(app, (*tenant).into()).await? {
            in_transaction!(app, &realm, |tx| api_keys::delete_made_before_claim(tx, maker, claims));
        }
    }
    Ok(())
}

/// Deletes the keys that a platform account's earlier holder made in its tenants.
#[derive(Serialize, Deserialize)]
pub struct DropApiKeys(AccountId);

#[async_trait]
impl Job for DropApiKeys {
    const NAME: &'static str = "DropApiKeys";

    async fn run(self, context: &Context) -> Result<()> {
        drop_api_keys(&context.app, self.0).await
    }
}
