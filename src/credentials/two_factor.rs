//! The second factor: setting it up, replacing its recovery codes, and switching it off.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::change::{self, Asker, Change, CredentialChange};
use super::letters;
use super::second_factor_check::{code_throttle, open_seed, seed_purpose};
use super::totp::{self, Code, TotpSeed};
use crate::accounts::store::credentials;
use crate::accounts::{Account, AccountKey, Identity, memberships};
use crate::events::Actor;
use crate::platform::crypto::token;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::values::clock::{Time, Timestamp};
use crate::platform::values::ids::AccountId;
use crate::platform::values::password::Secret;
use crate::platform::{App, Context, in_transaction, mail, realms};
use crate::sessions::proof::Method;
use crate::sessions::store::sign_ins::{self, SignInSelection};
use crate::sessions::{Caller, second_factor_rule};
use crate::tenants;

/// What an authenticator app needs.
pub struct Enrolment {
    pub secret: Secret,
    pub otpauth_url: Secret,
}

fn enrolment(context: &Context, identity: &Identity, seed: &TotpSeed) -> Enrolment {
    let issuer = context.app.name_of(identity.home_realm());
    Enrolment { secret: seed.base32(), otpauth_url: seed.otpauth_url(issuer, &identity.home.email) }
}

/// Checks the password, and begins a set-up with a new seed.
pub async fn set_up(caller: &Caller, password: &Secret) -> Result<Enrolment> {
    let asker = Asker::SignedIn { caller, password, code: &Secret::default() };
    begin(&change::authorize(asker, Change::BeginSecondFactor).await?, TotpSeed::random()).await
}

/// Stores `seed` as pending. The second factor stays off until [`enable`] gets a code for it.
pub async fn begin(change: &CredentialChange, seed: TotpSeed) -> Result<Enrolment> {
    let home = &change.identity().home;
    if home.has_two_factor {
        return Err(Error::conflict("Two-factor authentication is already on."));
    }
    let sealed = change.context().app.keyring.seal(&seed_purpose(home.id), &seed.0)?;
    let mut tx = change.begin().await?;
    credentials::begin_totp(&mut tx, home.key(), &sealed).await?;
    tx.finish(enrolment(change.context(), change.identity(), &seed)).await
}

/// The set-up that is under way, to show again after a wrong code. `secret` must match the pending seed, which proves
/// that the person has seen it already.
pub async fn pending_enrolment(context: &Context, identity: &Identity, secret: &Secret) -> Result<Option<Enrolment>> {
    let stored = in_transaction!(context.app, identity.home_realm(), |tx| credentials::find(tx, identity.home.key()));
    let Some(sealed) = stored.and_then(|stored| stored.totp_pending_seed) else { return Ok(None) };
    let seed = open_seed(context, &identity.home, &sealed)?;
    if !token::constant_time_eq(seed.base32().expose(), secret.expose()) {
        return Ok(None);
    }
    Ok(Some(enrolment(context, identity, &seed)))
}

/// Switches the second factor on, and returns the recovery codes. The caller's sign-in counts as having passed it; the
/// account's other devices are signed out.
pub async fn confirm(caller: &Caller, code: &Code) -> Result<Vec<Secret>> {
    let identity = &caller.identity;
    let sign_in = &caller.sign_in;
    let nothing = &Secret::default();
    let asker = Asker::SignedIn { caller, password: nothing, code: nothing };
    let change = change::authorize(asker, Change::ConfirmSecondFactor).await?;
    let (mut tx, codes) = enable(&change, code, SignInSelection::AllBut(sign_in.id)).await?;
    if identity.is_membership() {
        tx.commit().await?;
        tx = caller.app.begin(&identity.realm).await?;
    }
    let now = tx.now();
    sign_ins::carry_over(&mut tx, sign_in.id, sign_in.epoch + 1).await?;
    sign_ins::change_proof(&mut tx, sign_in.id, |proof| proof.with(Method::SecondFactor, now)).await?;
    mail::commit(&caller.app, tx).await?;
    Ok(codes)
}

/// Switches the pending second factor on if `code` is right, and revokes the sign-ins that `ending` selects. Returns
/// the transaction, still to be committed, and the recovery codes.
///
/// It raises the epoch by one, so that no earlier sign-in works again if the second factor is switched off later.
pub async fn enable(change: &CredentialChange, code: &Code, ending: SignInSelection) -> Result<(Tx, Vec<Secret>)> {
    let identity = change.identity();
    let context = &change.context().within(identity.realm.clone());
    let home = &identity.home;
    let key = home.key();
    let not_started = || Error::conflict("There is no set-up under way. Start it again.");
    let mut tx = change.begin().await?;
    code_throttle(home).take(&mut tx).await?;
    let sealed =
        credentials::find(&mut tx, key).await?.and_then(|stored| stored.totp_pending_seed).ok_or_else(not_started)?;
    let Some(step) = open_seed(context, home, &sealed)?.matching_step(code, tx.now()) else {
        tx.commit().await?;
        return Err(Error::InvalidTwoFactorCode);
    };
    if !credentials::enable_totp(&mut tx, home, &sealed, step).await? {
        return Err(not_started());
    }
    code_throttle(home).give_back(&mut tx).await?;
    let (codes, hashes) = totp::recovery_codes(home.id);
    credentials::set_recovery_codes(&mut tx, key, &hashes).await?;
    sign_ins::revoke(&mut tx, key, ending).await?;
    Actor::account(home, &context.client).did("two_factor.enabled").record(&mut tx).await?;
    mail::queue(&context.app, &mut tx, letters::second_factor_changed(context, home, "was turned on")).await?;
    Ok((tx, codes))
}

pub fn is_mandatory(caller: &Caller) -> bool {
    second_factor_rule::second_factor_is_mandatory(&caller.app, &caller.identity, &caller.policy)
}

pub async fn recovery_codes_left(caller: &Caller) -> Result<i32> {
    let stored = in_transaction!(caller.app, caller.identity.home_realm(), |tx| credentials::find(
        tx,
        caller.identity.home.key()
    ));
    Ok(stored.map_or(0, |stored| stored.recovery_codes_left))
}

/// Checks both factors, and begins a transaction that already holds the audit entry `action` and the mail about the
/// change. `news` completes "Two-factor authentication …" in that mail.
async fn begin_change(
    caller: &Caller,
    password: &Secret,
    code: &Secret,
    action: &'static str,
    news: &str,
) -> Result<Tx> {
    let identity = &caller.identity;
    // Only the account's holder learns that it has no second factor. Anyone else gets the refusal of `authorize`.
    if !identity.home.has_two_factor && caller.is_in_person(identity) {
        return Err(Error::conflict("Two-factor authentication is not on."));
    }
    let asker = Asker::SignedIn { caller, password, code };
    let mut tx = change::authorize(asker, Change::ManageSecondFactor).await?.begin().await?;
    caller.actor().did(action).record(&mut tx).await?;
    let letter = letters::second_factor_changed(&caller.within(identity.realm.clone()), &identity.home, news);
    mail::queue(&caller.app, &mut tx, letter).await?;
    Ok(tx)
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
    let job = EndWhereSecondFactorIsRequired { account: home.id, removed_at: Timestamp(tx.now()) };
    jobs::commit_and_run(&caller.app, caller.identity.home_realm(), tx, job).await
}

/// Revokes the account's sign-ins from before `removed_at`, in each tenant that requires a second factor. They are
/// refused already, but would work again if the tenant dropped that rule.
async fn end_where_required(app: &App, account: AccountId, removed_at: Time) -> Result<()> {
    for tenant in memberships::listed_tenants(app, account).await?.iter() {
        let Some(realm) = realms::find_realm(app, (*tenant).into()).await? else { continue };
        if tenants::policy_of(app, &realm).await?.settings.require_two_factor {
            in_transaction!(app, &realm, |tx| sign_ins::revoke(
                tx,
                AccountKey::web(account),
                SignInSelection::MadeBefore(removed_at)
            ));
        }
    }
    Ok(())
}

pub async fn replace_recovery_codes(caller: &Caller, password: &Secret, code: &Secret) -> Result<Vec<Secret>> {
    let mut tx =
        begin_change(caller, password, code, "two_factor.recovery_codes_replaced", "has new recovery codes").await?;
    let (codes, hashes) = totp::recovery_codes(caller.identity.home.id);
    credentials::set_recovery_codes(&mut tx, caller.identity.home.key(), &hashes).await?;
    mail::commit(&caller.app, tx).await?;
    Ok(codes)
}

/// Takes the second factor away from someone who has lost it, signs their devices out, and tells them.
pub async fn remove(context: &Context, tx: &mut Tx, account: &Account) -> Result<()> {
    credentials::disable_totp(tx, account.key()).await?;
    code_throttle(account).clear(tx).await?;
    if account.has_two_factor {
        credentials::raise_epoch(tx, account.key()).await?;
        sign_ins::revoke(tx, account.key(), SignInSelection::All).await?;
        mail::queue(
            &context.app,
            tx,
            letters::second_factor_changed(context, account, "was turned off by an administrator"),
        )
        .await?;
    }
    Ok(())
}

/// Ends a platform account's sign-ins in the tenants that require the second factor which it has removed.
#[derive(Serialize, Deserialize)]
pub struct EndWhereSecondFactorIsRequired {
    account: AccountId,
    removed_at: Timestamp,
}

#[async_trait]
impl Job for EndWhereSecondFactorIsRequired {
    const NAME: &'static str = "EndWhereSecondFactorIsRequired";

    async fn run(self, context: &Context) -> Result<()> {
        end_where_required(&context.app, self.account, self.removed_at.0).await
    }
}
