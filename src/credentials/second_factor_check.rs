//! Checks a code from an authenticator app, or a recovery code.

use time::Duration;

use super::totp::{Code, TotpSeed};
use crate::accounts::store::credentials;
use crate::accounts::{Account, Identity};
use crate::events::Actor;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::store::throttles::Throttle;
use crate::platform::values::ids::AccountId;

/// The purpose under which a seed is sealed. It names the account, so a seed that is copied to another row does not
/// open.
pub fn seed_purpose(account: AccountId) -> String {
    format!("second factor of {account}")
}

/// Allows an account five wrong codes in 15 minutes, whatever the challenge, host or IP address. A right code or a
/// password reset by mail does not clear the count.
pub fn code_throttle(account: &Account) -> Throttle {
    Throttle::new(&["second factor", &account.id.to_string()], 5, Duration::minutes(15))
}

pub(super) fn open_seed(context: &Context, account: &Account, sealed: &[u8]) -> Result<TotpSeed> {
    context.app.keyring.open_stored(&seed_purpose(account.id), sealed).map(TotpSeed)
}

/// Checks a code from the app or a recovery code, and uses it up. The throttle's row lock makes parallel guesses take
/// turns.
pub async fn check(context: &Context, identity: &Identity, code: &Code) -> Result<()> {
    let home = &identity.home;
    let key = home.key();
    let mut tx = context.app.begin(identity.home_realm()).await?;
    code_throttle(home).take(&mut tx).await?;
    let sealed = credentials::find(&mut tx, key)
        .await?
        .and_then(|stored| stored.totp_seed)
        .ok_or(Error::InvalidTwoFactorCode)?;
    // Recovery codes come first, so that they still work if the key to the seed is lost.
    let accepted = if credentials::spend_recovery_code(&mut tx, key, code.recovery_hash(home.id)).await? {
        Actor::account(home, &context.client).did("two_factor.recovery_code_used").record(&mut tx).await?;
        true
    } else if let Some(step) = open_seed(context, home, &sealed)?.matching_step(code, tx.now()) {
        credentials::spend_totp_step(&mut tx, key, step).await?
    } else {
        false
    };
    if accepted {
        code_throttle(home).give_back(&mut tx).await?;
    }
    tx.commit().await?;
    if accepted { Ok(()) } else { Err(Error::InvalidTwoFactorCode) }
}
