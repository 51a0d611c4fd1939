//! The first proof of an unverified account's address by someone who did not bring its password.
//!
//! That person holds the mailbox, and whoever made the account may not. So nothing that its maker held survives.

use super::lookup::{self, read};
use super::tasks::{self, Task};
use super::{App, Context, memberships, password_change};
use crate::domain::account::Account;
use crate::domain::error::{Error, Result};
use crate::domain::ids::AccountId;
use crate::store::audit::Actor;
use crate::store::grants::Which;
use crate::store::{Tx, api_keys, credentials, provider_links};

/// Replaces the password with `hash`, or with none, and ends every grant. The caller saves the account that it returns.
pub async fn by_mailbox(context: &Context, tx: &mut Tx, home: &Account, hash: Option<&str>) -> Result<Option<Account>> {
    let Some(mut changed) = password_change::store(tx, home, hash, Which::All).await? else { return Ok(None) };
    if !changed.email_verified {
        // With a provider's link, it was made by a stranger to us, and so was any second factor on it.
        if provider_links::delete(tx, home.id, None).await? > 0 {
            credentials::disable_totp(tx, home.key()).await?;
            changed.has_two_factor = false;
        }
        api_keys::delete_made_by(tx, home.id).await?;
        if home.is_platform() {
            tasks::queue_for_later(&context.app, tx, &Task::DropApiKeys(home.id)).await?;
        }
        Actor::account(home, &context.client).did("email.claimed").record(tx).await?;
    }
    Ok(Some(Account { email_verified: true, ..changed }))
}

pub async fn drop_api_keys(app: &App, maker: AccountId) -> Result<(), Error> {
    for tenant in memberships::listed(app, maker).await?.iter() {
        if let Some(realm) = lookup::realm(app, (*tenant).into()).await? {
            read!(app, &realm, |tx| api_keys::delete_made_by(tx, maker));
        }
    }
    Ok(())
}
