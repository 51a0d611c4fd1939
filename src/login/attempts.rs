//! Throttles login attempts and keeps the log of those that were refused.

use time::Duration;

use crate::accounts::store::accounts;
use crate::accounts::{Guard, Identity};
use crate::events::Actor;
use crate::events::store::{attempts, statistics};
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::store::throttles::Throttle;
use crate::platform::values::email::Email;
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::{Context, in_transaction};

/// Wrong passwords from one network, across all accounts and realms. Counted once they have failed,
/// so that a classroom signing in at the same moment is not refused.
fn network_failure_throttle(context: &Context) -> Throttle {
    let limit = (context.app.config.ip_rate_limit / 10).max(1);
    Throttle::new(&["failed logins", &context.client.network().to_string()], limit, Duration::MINUTE)
}

pub async fn check_rate_limit(context: &Context, throttle: &Throttle) -> Result<()> {
    let failures = network_failure_throttle(context);
    in_transaction!(context.app, &Realm::Central, |tx| failures.check(tx));
    in_transaction!(context.app, &context.realm, |tx| throttle.take(tx));
    Ok(())
}

/// Whether `name` is surely an address and so safe to log. `P@ssw0rd` is not, nor is an address with a password
/// appended after a missed Tab key.
fn is_plainly_an_address(name: &str) -> bool {
    /// Shorter than a two-letter country code followed by the shortest allowed password.
    const MAX_ENDING_CHARS: usize = 9;
    let Ok(email) = Email::parse(name) else { return false };
    let Some((_, ending)) = email.domain().rsplit_once('.') else { return false };
    ending.chars().count() <= MAX_ENDING_CHARS && ending.chars().all(char::is_alphabetic)
}

/// Logs and counts a refused login. `identity` is `Some` if the first factor was passed.
pub async fn log_refusal(context: &Context, name: &str, identity: Option<&Identity>, refusal: &Error) -> Result<()> {
    let outcome = refusal.status_and_code().1.to_ascii_lowercase();
    let mut tx = context.begin().await?;
    let known = match SignInName::parse(name) {
        Ok(name) => accounts::find_by_typed_name(&mut tx, &[Guard::Web], &name).await?.pop().flatten(),
        Err(_) => None,
    };
    // A name that is neither an address nor an account may be a password typed into the wrong field.
    let name =
        if identity.is_some() || known.is_some() || is_plainly_an_address(name) { name } else { "(unknown username)" };
    attempts::record(&mut tx, name, &outcome, &context.client).await?;
    let throttled = matches!(refusal, Error::TooManyRequests(_));
    if !throttled {
        let id = identity.map(|identity| identity.account.id).or(known.map(|account| account.id));
        let guest = Actor::unnamed("guest", &context.client);
        guest.did("login.failed").to(id.map(|id| id.0), name).with("reason", &outcome).record(&mut tx).await?;
    }
    tx.commit().await?;

    if !throttled {
        let mut tx = context.app.begin(&Realm::Central).await?;
        // `WrongDomain` counts as a failure too: the password matched a tenant's account, so it was wrong for any
        // central account with that address. A tenant can give its accounts any address and password, and could
        // otherwise guess at central accounts without being throttled.
        if identity.is_none() || matches!(refusal, Error::WrongDomain(_)) {
            network_failure_throttle(context).try_take(&mut tx).await?;
        }
        statistics::count_login(&mut tx, false).await?;
        tx.commit().await?;
    }
    Ok(())
}

/// Passes `outcome` on, after writing it to the logs if it is a refusal.
pub async fn log_if_refused<T>(
    context: &Context,
    name: &str,
    identity: Option<&Identity>,
    outcome: Result<T>,
) -> Result<T> {
    if let Some(refusal) = outcome.as_ref().err().filter(|error| error.cause().is_none()).cloned() {
        log_refusal(context, name, identity, &refusal).await?;
    }
    outcome
}
