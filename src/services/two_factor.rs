//! The second factor: setting it up, checking a code, and switching it off.

use time::Duration;

use super::credential_change::{self, Asker, Change, CredentialChange};
use super::login::{self, LoginStep};
use super::lookup::{self, read};
use super::mail::{self, letters};
use super::tasks::{self, Task};
use super::{App, Caller, Context, Identity, authenticate, memberships};
use crate::crypto::totp::{self, Code, TotpSeed};
use crate::domain::account::{Account, AccountKey};
use crate::domain::clock::{Stamp, Time};
use crate::domain::error::{Error, Result, Step};
use crate::domain::grant::Mode;
use crate::domain::ids::AccountId;
use crate::domain::password::Secret;
use crate::domain::proof::Method;
use crate::store::audit::Actor;
use crate::store::grants::{self, Which};
use crate::store::throttles::Throttle;
use crate::store::{Tx, credentials};

/// What an authenticator app needs.
pub struct Enrolment {
    pub secret: Secret,
    pub otpauth_url: Secret,
}

/// A seed is sealed to its account, so it cannot be copied onto another row.
pub(super) fn seed_purpose(account: AccountId) -> String {
    format!("second factor of {account}")
}

/// Five wrong codes in 15 minutes, whatever the challenge, host or address. Nothing but time resets it.
pub(super) fn guesses(account: &Account) -> Throttle {
    Throttle::new(&["second factor", &account.id.to_string()], 5, Duration::minutes(15))
}

fn open_seed(context: &Context, account: &Account, sealed: &[u8]) -> Result<TotpSeed> {
    context.app.keyring.open_stored(&seed_purpose(account.id), sealed).map(TotpSeed)
}

fn enrolment(context: &Context, identity: &Identity, seed: &TotpSeed) -> Enrolment {
    let issuer = context.app.name_of(identity.home_realm());
    Enrolment { secret: seed.base32(), otpauth_url: seed.otpauth_url(issuer, &identity.home.email) }
}

/// Spends a code from the app or a recovery code. The throttle's row lock makes parallel guesses take turns.
pub(super) async fn check(context: &Context, identity: &Identity, code: &Code) -> Result<()> {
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

pub async fn set_up(caller: &Caller, password: &Secret) -> Result<Enrolment> {
    let asker = Asker::SignedIn { caller, password, code: &Secret::default() };
    begin(&credential_change::authorize(asker, Change::BeginSecondFactor).await?, TotpSeed::random()).await
}

/// `password` counts only for a login that came by hand-off, and has not given it yet.
pub async fn set_up_during_login(
    context: &Context,
    challenge: &Secret,
    mode: Mode,
    password: Option<&Secret>,
) -> Result<Enrolment> {
    let mut login = login::pending(context, challenge, Step::SecondFactorSetup, mode).await?;
    if let Some(password) = password
        && login.needs_password()
    {
        login.give_password(context, password).await?;
    }
    let change = login.authorize(context, Change::BeginSecondFactor).await?;
    // One challenge always shows the same seed: phones reload a page while its reader is in the authenticator app.
    let seed = context.app.keyring.sign("second factor seed", &[challenge.expose().as_bytes()]);
    begin(&change, TotpSeed(seed[..20].to_vec())).await
}

async fn begin(change: &CredentialChange, seed: TotpSeed) -> Result<Enrolment> {
    let home = &change.identity().home;
    if home.has_two_factor {
        return Err(Error::conflict("Two-factor authentication is already on."));
    }
    let sealed = change.context().app.keyring.seal(&seed_purpose(home.id), &seed.0)?;
    let mut tx = change.begin().await?;
    credentials::begin_totp(&mut tx, home.key(), &sealed).await?;
    tx.finish(enrolment(change.context(), change.identity(), &seed)).await
}

/// The set-up under way, to show again beside a wrong code. `secret` shows that the asker saw it the first time.
pub async fn set_up_again(context: &Context, identity: &Identity, secret: &Secret) -> Result<Option<Enrolment>> {
    let found = read!(context.app, identity.home_realm(), |tx| credentials::find(tx, identity.home.key()));
    let seed =
        found.and_then(|found| found.totp_pending_seed).map(|sealed| open_seed(context, &identity.home, &sealed));
    let seed = seed.transpose()?.filter(|seed| crate::crypto::token::same(seed.base32().expose(), secret.expose()));
    Ok(seed.map(|seed| enrolment(context, identity, &seed)))
}

/// Switches it on and returns the recovery codes. This device has now passed it; the others are signed out.
pub async fn confirm(caller: &Caller, code: &Code) -> Result<Vec<Secret>> {
    let (identity, grant) = (&caller.identity, &caller.grant);
    let nothing = &Secret::default();
    let asker = Asker::SignedIn { caller, password: nothing, code: nothing };
    let change = credential_change::authorize(asker, Change::ConfirmSecondFactor).await?;
    let (mut tx, codes) = enable(&change, code, Which::AllBut(grant.id)).await?;
    if identity.is_away() {
        tx.commit().await?;
        tx = caller.app.begin(&identity.realm).await?;
    }
    let now = tx.now();
    grants::carry_over(&mut tx, grant.id, grant.epoch + 1).await?;
    grants::change_proof(&mut tx, grant.id, |proof| proof.with(Method::SecondFactor, now)).await?;
    mail::commit(&caller.app, tx).await.map(|()| codes)
}

pub async fn confirm_during_login(
    context: &Context,
    challenge: &Secret,
    mode: Mode,
    code: &Code,
) -> Result<(Vec<Secret>, LoginStep)> {
    let login = login::pending(context, challenge, Step::SecondFactorSetup, mode).await?;
    let identity = &login.identity;
    let change = login.authorize(context, Change::ConfirmSecondFactor).await?;
    let (tx, codes) = enable(&change, code, Which::All).await?;
    mail::commit(&context.app, tx).await?;
    let home = Account { has_two_factor: true, epoch: identity.home.epoch + 1, ..Account::clone(&identity.home) };
    Ok((codes, login.resume(context, &identity.with_home(home)).await?))
}

/// Raises the epoch by one, so that no grant from before comes back to life if the factor is switched off later.
async fn enable(change: &CredentialChange, code: &Code, ending: Which) -> Result<(Tx, Vec<Secret>)> {
    let identity = change.identity();
    let context = &change.context().within(identity.realm.clone());
    let (home, key) = (&identity.home, identity.home.key());
    let not_started = || Error::conflict("There is no set-up under way. Start it again.");
    let mut tx = change.begin().await?;
    guesses(home).take(&mut tx).await?;
    let sealed =
        credentials::find(&mut tx, key).await?.and_then(|found| found.totp_pending_seed).ok_or_else(not_started)?;
    let Some(step) = open_seed(context, home, &sealed)?.matching_step(code, tx.now()) else {
        tx.commit().await?;
        return Err(Error::InvalidTwoFactorCode);
    };
    if !credentials::enable_totp(&mut tx, home, &sealed, step).await? {
        return Err(not_started());
    }
    guesses(home).give_back(&mut tx).await?;
    let (codes, hashes) = totp::recovery_codes(home.id);
    credentials::set_recovery_codes(&mut tx, key, &hashes).await?;
    grants::revoke(&mut tx, key, ending).await?;
    Actor::account(home, &context.client).did("two_factor.enabled").record(&mut tx).await?;
    mail::queue(&context.app, &mut tx, letters::second_factor_changed(context, home, "was turned on")).await?;
    Ok((tx, codes))
}

pub fn is_mandatory(caller: &Caller) -> bool {
    authenticate::second_factor_is_mandatory(&caller.app, &caller.identity, &caller.policy)
}

pub async fn recovery_codes_left(caller: &Caller) -> Result<i32> {
    let found = read!(caller.app, caller.identity.home_realm(), |tx| credentials::find(tx, caller.identity.home.key()));
    Ok(found.map_or(0, |found| found.recovery_codes_left))
}

/// Proves both factors, and begins the change that they allow.
async fn begin_change(
    caller: &Caller,
    password: &Secret,
    code: &Secret,
    action: &'static str,
    news: &str,
) -> Result<Tx> {
    let identity = &caller.identity;
    if !identity.home.has_two_factor && caller.is(identity) {
        return Err(Error::conflict("Two-factor authentication is not on."));
    }
    let asker = Asker::SignedIn { caller, password, code };
    let mut tx = credential_change::authorize(asker, Change::ManageSecondFactor).await?.begin().await?;
    caller.actor().did(action).record(&mut tx).await?;
    let letter = letters::second_factor_changed(&caller.within(identity.realm.clone()), &identity.home, news);
    mail::queue(&caller.app, &mut tx, letter).await.map(|()| tx)
}

pub async fn disable(caller: &Caller, password: &Secret, code: &Secret) -> Result<()> {
    if is_mandatory(caller) {
        return Err(Error::forbidden(
            "Two-factor authentication is required for your account, so it cannot be turned off.",
        ));
    }
    let mut tx = begin_change(caller, password, code, "two_factor.disabled", "was turned off").await?;
    let home = &caller.identity.home;
    credentials::disable_totp(&mut tx, home.key()).await?;
    if !home.is_platform() {
        return mail::commit(&caller.app, tx).await;
    }
    let task = Task::EndWhereSecondFactorIsRequired { account: home.id, removed_at: Stamp(tx.now()) };
    tasks::commit_and_run(&caller.app, caller.identity.home_realm(), tx, task).await
}

/// Checks refuse these sign-ins already. Revoking them keeps them from coming back if the tenant drops its rule.
pub(super) async fn end_where_required(app: &App, account: AccountId, removed_at: Time) -> Result<()> {
    for tenant in memberships::listed(app, account).await?.iter() {
        let Some(realm) = lookup::realm(app, (*tenant).into()).await? else { continue };
        if lookup::policy(app, &realm).await?.settings.require_two_factor {
            read!(app, &realm, |tx| grants::revoke(tx, AccountKey::web(account), Which::MadeBefore(removed_at)));
        }
    }
    Ok(())
}

pub async fn replace_recovery_codes(caller: &Caller, password: &Secret, code: &Secret) -> Result<Vec<Secret>> {
    let mut tx =
        begin_change(caller, password, code, "two_factor.recovery_codes_replaced", "has new recovery codes").await?;
    let (codes, hashes) = totp::recovery_codes(caller.identity.home.id);
    credentials::set_recovery_codes(&mut tx, caller.identity.home.key(), &hashes).await?;
    mail::commit(&caller.app, tx).await.map(|()| codes)
}

/// Takes the second factor away from someone who has lost it, signs their devices out, and tells them.
pub(super) async fn remove(context: &Context, tx: &mut Tx, account: &Account) -> Result<()> {
    credentials::disable_totp(tx, account.key()).await?;
    guesses(account).clear(tx).await?;
    if account.has_two_factor {
        credentials::raise_epoch(tx, account.key()).await?;
        grants::revoke(tx, account.key(), Which::All).await?;
        mail::queue(
            &context.app,
            tx,
            letters::second_factor_changed(context, account, "was turned off by an administrator"),
        )
        .await?;
    }
    Ok(())
}
