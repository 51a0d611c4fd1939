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

/// A seed is sealed to its account, so it cannot be copied onto another row.
pub fn seed_purpose(account: AccountId) -> String {
    format!("second factor of {account}")
}

/// Five wrong codes in 15 minutes, whatever the challenge, host or address. Nothing but time resets it.
pub fn guesses(account: &Account) -> Throttle {
    Throttle::new(&["second factor", &account.id.to_string()], 5, Duration::minutes(15))
}

pub(super) fn open_seed(context: &Context, account: &Account, sealed: &[u8]) -> Result<TotpSeed> {
    context.app.keyring.open_stored(&seed_purpose(account.id), sealed).map(TotpSeed)
}

/// Spends a code from the app or a recovery code. The throttle's row lock makes parallel guesses take turns.
pub async fn check(context: &Context, identity: &Identity, code: &Code) -> Result<()> {
    let (home, key) = (&identity.home, identity.home.key());
    let mut tx = context.app.begin(identity.home_realm()).await?;
    guesses(home).take(&mut tx).await?;
    let sealed =
        credentials::find(&mut tx, key).await?.and_then(|found| found.totp_seed).ok_or(Error::InvalidTwoFactorCode)?;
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
        guesses(home).give_back(&mut tx).await?;
    }
    tx.commit().await?;
    if accepted { Ok(()) } else { Err(Error::InvalidTwoFactorCode) }
}
