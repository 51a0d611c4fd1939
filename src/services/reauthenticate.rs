//! Asks someone who is signed in to prove it again before they change how they sign in.

use time::Duration;

use super::lookup::read;
use super::{Caller, Context, Identity, two_factor};
use crate::crypto::password::Verdict;
use crate::crypto::totp::Code;
use crate::domain::error::{Error, Result};
use crate::domain::password::{Password, Secret};
use crate::domain::validation::Field;
use crate::store::credentials;
use crate::store::throttles::Throttle;

/// How recent a login must be to stand in for the password of an account that has none.
const FRESH: Duration = Duration::minutes(10);

/// `field` is where the password was typed.
pub async fn password(caller: &Caller, field: &str, typed: &Secret) -> Result<()> {
    caller.in_person()?;
    if caller.identity.home.has_password {
        check_password(caller, &caller.identity, field, typed).await
    } else if caller.app.now() - caller.grant.proved_at <= FRESH {
        Ok(())
    } else {
        Err(Error::forbidden("For your safety, sign out and sign in again before you change this."))
    }
}

/// The password, and the second factor if the account has one.
pub async fn fully(caller: &Caller, field: &str, typed: &Secret, code: &Secret) -> Result<()> {
    caller.in_person()?;
    let code = caller.identity.home.has_two_factor.then(|| Code::parse(code).field("code")).transpose()?;
    password(caller, field, typed).await?;
    match code {
        Some(code) => two_factor::check(caller, &caller.identity, &code).await,
        None => Ok(()),
    }
}

/// Guesses have a count of their own: a stolen session cannot guess freely, and a stranger's lock does not get in the way.
pub async fn check_password(context: &Context, identity: &Identity, field: &str, typed: &Secret) -> Result<()> {
    let (app, key, realm) = (&context.app, identity.home.key(), identity.home_realm());
    let password = Password::parse(typed).field(field)?;
    let guesses = Throttle::new(
        &["password again", &key.id.to_string()],
        app.config.max_login_attempts,
        app.config.lockout_duration,
    );
    let mut tx = app.begin(realm).await?;
    guesses.take(&mut tx).await?;
    let hash = credentials::find(&mut tx, key).await?.and_then(|found| found.password_hash);
    tx.commit().await?;

    let verdict = app.verify_password(&context.client, &password, hash.as_deref()).await;
    if matches!(verdict, Ok(Verdict::Wrong)) {
        return Err(Error::invalid(field, "That is not your current password."));
    }
    read!(app, realm, |tx| guesses.give_back(tx));
    verdict.map(drop)
}
