//! Asks someone who is signed in to prove it again before they change how they sign in.

use time::Duration;

use super::App;
use super::login::{Options, Progress};
use super::lookup::read;
use super::moodle;
use super::{Caller, Context, Identity, two_factor};
use crate::crypto::password::Verdict;
use crate::crypto::totp::Code;
use crate::domain::account::AccountKey;
use crate::domain::error::{Error, Result};
use crate::domain::password::{Password, Secret};
use crate::domain::validation::Field;
use crate::store::Tx;
use crate::store::credentials;
use crate::store::lockouts::Lock;
use crate::store::throttles::Throttle;

/// How recent a login must be to stand in for the password of an account that has none.
const FRESH: Duration = Duration::minutes(10);

/// `field` is where the password was typed.
pub async fn password(caller: &Caller, field: &str, typed: &Secret) -> Result<()> {
    caller.in_person()?;
    if caller.identity.home.signs_in_with_password() {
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
    context.ensure_trusted_with(&identity.home)?;
    let password = Password::parse(typed).field(field)?;
    let guesses = guesses(app, key);
    let mut tx = app.begin(realm).await?;
    guesses.take(&mut tx).await?;
    let hash = credentials::find(&mut tx, key).await?.and_then(|found| found.password_hash);
    tx.commit().await?;

    let verdict = match identity.home.moodle_id {
        Some(moodle_id) => moodle::verify_again(context, moodle_id, &password).await,
        None => app.verify_password(&context.client, &password, hash.as_deref()).await,
    };
    if matches!(verdict, Ok(Verdict::Wrong)) {
        return Err(Error::invalid(field, "That is not your current password."));
    }
    read!(app, realm, |tx| guesses.give_back(tx));
    verdict.map(drop)
}

/// Both factors in one step, for a guest who has to prove an account before it may come through this door.
pub async fn as_guest(
    context: &Context,
    identity: &Identity,
    field: &str,
    (password, code): (&Secret, &Secret),
    options: Options,
) -> Result<Progress> {
    check_password(context, identity, field, password).await?;
    identity.ensure_active()?;
    if identity.home.has_two_factor {
        two_factor::check(context, identity, &Code::parse(code).field("code")?).await?;
    }
    Ok(Progress { passed_second_factor: identity.home.has_two_factor, ..Progress::begin(context, options, "password") })
}

fn guesses(app: &App, key: AccountKey) -> Throttle {
    Throttle::new(&["password again", &key.id.to_string()], app.config.max_login_attempts, app.config.lockout_duration)
}

/// Lifts the login lock and this module's count, in the account's home realm.
pub async fn forget_failures(app: &App, tx: &mut Tx, key: AccountKey) -> Result<()> {
    Lock::of_account(key).lift(tx).await?;
    guesses(app, key).clear(tx).await
}
