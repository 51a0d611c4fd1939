//! The one place that decides whether a person may change an account's credentials now.
//!
//! Every use case that changes a password, an address, a second factor or a provider's link takes a
//! [`CredentialChange`], which only [`authorize`] can make.

use time::Duration;

use super::second_factor_check;
use super::totp::Code;
use crate::accounts::store::credentials;
use crate::accounts::store::lockouts::Lock;
use crate::accounts::{AccountKey, Identity, outside_authority};
use crate::platform::crypto::password::Verdict;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::store::throttles::Throttle;
use crate::platform::values::password::{Password, Secret};
use crate::platform::values::validation::Field;
use crate::platform::{App, Context, in_transaction};
use crate::sessions::Caller;
use crate::sessions::proof::{Proof, Reach};

/// How recent a login must be to stand in for the password of an account that has none.
const RECENT_LOGIN: Duration = Duration::minutes(10);

/// The kinds of change, which differ in what a person must prove.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Password,
    /// Asking for a new address.
    Email,
    /// Following the link that confirms an address.
    ConfirmEmail,
    BeginSecondFactor,
    /// Giving the first code of the set-up that is under way.
    ConfirmSecondFactor,
    /// Turning the second factor off, or replacing its recovery codes.
    ManageSecondFactor,
    LinkProvider,
    UnlinkProvider,
}

/// Who asks for the change.
#[derive(Clone, Copy)]
pub enum Asker<'a> {
    /// Someone who is signed in, with the password and code that they typed into this request. Either may be empty.
    SignedIn { caller: &'a Caller, password: &'a Secret, code: &'a Secret },
    /// Someone who is halfway through a login, or who has followed a mailed link.
    Guest { context: &'a Context, identity: &'a Identity, proof: &'a Proof },
}

/// Permission to change the credentials of one account, in this request.
pub struct CredentialChange {
    context: Context,
    identity: Identity,
}

impl CredentialChange {
    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// A transaction in the realm that holds the credentials.
    pub async fn begin(&self) -> Result<Tx> {
        self.context.app.begin(self.identity.home_realm()).await
    }
}

/// Checks that `asker` has proved enough for `change`, by the rules under "Changing credentials" in `docs/trust.md`.
pub async fn authorize(asker: Asker<'_>, change: Change) -> Result<CredentialChange> {
    let (context, identity, proof) = match asker {
        Asker::SignedIn { caller, .. } => {
            caller.in_person()?;
            (&caller.context, &caller.identity, &caller.sign_in.proof)
        }
        Asker::Guest { context, identity, proof } => (context, identity, proof),
    };
    // This comes before any password is checked, so that a tenant can neither test a platform account's password here
    // nor use up its allowed guesses.
    if identity.home.is_platform() && context.reach_of(proof) == Reach::Tenant {
        return Err(context.needs_full_reach());
    }
    match asker {
        Asker::SignedIn { caller, password, code } => prove_again(caller, change, password, code).await?,
        Asker::Guest { .. } if proof.has_own_first_factor() => {}
        Asker::Guest { .. } if guest_needs_password(identity, proof) => {
            return Err(Error::invalid("password", "Enter your password to continue."));
        }
        Asker::Guest { .. } if has_recent_login(context, proof) => {}
        Asker::Guest { .. } => return Err(Error::forbidden("For your safety, sign in again first.")),
    }
    ensure_confirmed_before_second_factor(identity, change)?;
    Ok(CredentialChange { context: context.clone(), identity: identity.clone() })
}

/// Whether a guest must type the password before a change. A login that came by hand-off shows only that the guest has
/// a token or a session, which may be stolen.
pub fn guest_needs_password(identity: &Identity, proof: &Proof) -> bool {
    !proof.has_own_first_factor() && identity.home.signs_in_with_password()
}

/// Refuses a second factor on a platform account whose address is unconfirmed. Otherwise whoever registered someone
/// else's address could keep its real holder out.
fn ensure_confirmed_before_second_factor(identity: &Identity, change: Change) -> Result<()> {
    let adds_second_factor = matches!(change, Change::BeginSecondFactor | Change::ConfirmSecondFactor);
    if adds_second_factor && identity.home.is_platform() && !identity.home.email_verified {
        return Err(Error::forbidden("Confirm your email address before you add a second factor. We sent you a link."));
    }
    Ok(())
}

/// What someone who is signed in has to give again.
enum FactorsNeeded {
    Nothing,
    FirstFactor,
    /// The first factor, and the second if the account has one.
    BothFactors,
}

/// Checks the factors that `change` needs. For an account without a password, a recent login is the first factor.
async fn prove_again(caller: &Caller, change: Change, password: &Secret, code: &Secret) -> Result<()> {
    let identity = &caller.identity;
    let needed = match change {
        // On a tenant's host, a platform account's session is shared with the operator's application.
        Change::Password | Change::UnlinkProvider if identity.is_membership() => FactorsNeeded::BothFactors,
        Change::Email | Change::ManageSecondFactor | Change::LinkProvider => FactorsNeeded::BothFactors,
        Change::Password | Change::BeginSecondFactor => FactorsNeeded::FirstFactor,
        // A confirmation finishes what was begun with a password, and unlinking only removes a way to sign in.
        Change::ConfirmEmail | Change::ConfirmSecondFactor | Change::UnlinkProvider => FactorsNeeded::Nothing,
    };
    let code = match needed {
        FactorsNeeded::Nothing => return Ok(()),
        FactorsNeeded::BothFactors if identity.home.has_two_factor => Some(Code::parse(code).field("code")?),
        FactorsNeeded::BothFactors | FactorsNeeded::FirstFactor => None,
    };
    if identity.home.signs_in_with_password() {
        let field = if change == Change::Password { "current_password" } else { "password" };
        check_password(caller, field, password).await?;
    } else if !has_recent_login(caller, &caller.sign_in.proof) {
        return Err(Error::forbidden("For your safety, sign out and sign in again before you change this."));
    }
    match code {
        Some(code) => second_factor_check::check(caller, identity, &code).await,
        None => Ok(()),
    }
}

fn has_recent_login(context: &Context, proof: &Proof) -> bool {
    proof.first_factor_at().is_some_and(|at| context.app.now() - at <= RECENT_LOGIN)
}

/// Checks the password of someone who is signed in. Wrong guesses here have a count of their own, which no guest can
/// raise. So a stolen session cannot guess freely, and a stranger who locks the account does not keep its holder from
/// changing the password.
async fn check_password(caller: &Caller, field: &str, typed: &Secret) -> Result<()> {
    let app = &caller.app;
    let home = &caller.identity.home;
    let realm = caller.identity.home_realm();
    let password = Password::parse(typed).field(field)?;
    let throttle = password_throttle(app, home.key());
    let mut tx = app.begin(realm).await?;
    throttle.take(&mut tx).await?;
    let hash = credentials::find(&mut tx, home.key()).await?.and_then(|stored| stored.password_hash);
    tx.commit().await?;

    let verdict = match outside_authority::of(app, home)? {
        Some(authority) => authority.verify_password(caller, home, &password).await,
        None => app.verify_password(&password, hash.as_deref()).await,
    };
    if matches!(verdict, Ok(Verdict::Wrong)) {
        return Err(Error::invalid(field, "That is not your current password."));
    }
    in_transaction!(app, realm, |tx| throttle.give_back(tx));
    verdict.map(drop)
}

fn password_throttle(app: &App, key: AccountKey) -> Throttle {
    Throttle::new(&["password again", &key.id.to_string()], app.config.max_login_attempts, app.config.lockout_duration)
}

/// Lifts the account's login lock, and clears its count of wrong passwords at credential changes. `tx` must be in the
/// account's home realm.
pub async fn forget_failures(app: &App, tx: &mut Tx, key: AccountKey) -> Result<()> {
    Lock::of_account(key).lift(tx).await?;
    password_throttle(app, key).clear(tx).await
}
