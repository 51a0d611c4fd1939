//! The one place that decides whether a person may change an account's credentials now.
//!
//! Every service that changes a password, an address, a second factor or a provider's link takes a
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
const FRESH: Duration = Duration::minutes(10);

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
    /// Turning it off, or replacing its recovery codes.
    ManageSecondFactor,
    LinkProvider,
    UnlinkProvider,
}

/// Who asks for the change.
#[derive(Clone, Copy)]
pub enum Asker<'a> {
    /// With what they have typed into this request. Either may be empty.
    SignedIn { caller: &'a Caller, password: &'a Secret, code: &'a Secret },
    /// Halfway through a login, or with a mailed link.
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

pub async fn authorize(asker: Asker<'_>, change: Change) -> Result<CredentialChange> {
    let (context, identity, proof) = match asker {
        Asker::SignedIn { caller, .. } => {
            caller.in_person()?;
            (&caller.context, &caller.identity, &caller.sign_in.proof)
        }
        Asker::Guest { context, identity, proof } => (context, identity, proof),
    };
    // Before any password is looked at: a tenant must be able neither to test one here nor to use up the guesses.
    if identity.home.is_platform() && context.reach_of(proof) == Reach::Tenant {
        return Err(context.needs_full_reach());
    }
    match asker {
        Asker::SignedIn { caller, password, code } => prove_again(caller, change, password, code).await?,
        Asker::Guest { .. } if proof.has_own_first_factor() => {}
        Asker::Guest { .. } if guest_needs_password(identity, proof) => {
            return Err(Error::invalid("password", "Enter your password to continue."));
        }
        Asker::Guest { .. } if is_fresh(context, proof) => {}
        Asker::Guest { .. } => return Err(Error::forbidden("For your safety, sign in again first.")),
    }
    ensure_possible(identity, change)?;
    Ok(CredentialChange { context: context.clone(), identity: identity.clone() })
}

/// A login that came by hand-off shows only that its holder has a token or a session, which may be stolen.
pub fn guest_needs_password(identity: &Identity, proof: &Proof) -> bool {
    !proof.has_own_first_factor() && identity.home.signs_in_with_password()
}

/// Whoever registered someone else's address must not be able to keep its holder out.
fn ensure_possible(identity: &Identity, change: Change) -> Result<()> {
    let adds_second_factor = matches!(change, Change::BeginSecondFactor | Change::ConfirmSecondFactor);
    if adds_second_factor && identity.home.is_platform() && !identity.home.email_verified {
        return Err(Error::forbidden("Confirm your email address before you add a second factor. We sent you a link."));
    }
    Ok(())
}

/// What someone who is signed in has to give again.
enum Again {
    Nothing,
    FirstFactor,
    /// The second only if the account has one.
    BothFactors,
}

async fn prove_again(caller: &Caller, change: Change, password: &Secret, code: &Secret) -> Result<()> {
    let identity = &caller.identity;
    let again = match change {
        // On a tenant's host, a platform account's session is shared with the operator's application.
        Change::Password | Change::UnlinkProvider if identity.is_away() => Again::BothFactors,
        Change::Email | Change::ManageSecondFactor | Change::LinkProvider => Again::BothFactors,
        Change::Password | Change::BeginSecondFactor => Again::FirstFactor,
        // These finish what was begun with a password, or take a way in away.
        Change::ConfirmEmail | Change::ConfirmSecondFactor | Change::UnlinkProvider => Again::Nothing,
    };
    let code = match again {
        Again::Nothing => return Ok(()),
        Again::BothFactors if identity.home.has_two_factor => Some(Code::parse(code).field("code")?),
        Again::BothFactors | Again::FirstFactor => None,
    };
    if identity.home.signs_in_with_password() {
        let field = if change == Change::Password { "current_password" } else { "password" };
        check_password(caller, field, password).await?;
    } else if !is_fresh(caller, &caller.sign_in.proof) {
        return Err(Error::forbidden("For your safety, sign out and sign in again before you change this."));
    }
    match code {
        Some(code) => second_factor_check::check(caller, identity, &code).await,
        None => Ok(()),
    }
}

fn is_fresh(context: &Context, proof: &Proof) -> bool {
    proof.first_factor_at().is_some_and(|at| context.app.now() - at <= FRESH)
}

/// These guesses have a count of their own, which no guest can reach: a stolen session cannot guess freely, and a
/// stranger who locks the account does not keep its holder from changing the password.
async fn check_password(caller: &Caller, field: &str, typed: &Secret) -> Result<()> {
    let app = &caller.app;
    let home = &caller.identity.home;
    let realm = caller.identity.home_realm();
    let password = Password::parse(typed).field(field)?;
    let guesses = guesses(app, home.key());
    let mut tx = app.begin(realm).await?;
    guesses.take(&mut tx).await?;
    let hash = credentials::find(&mut tx, home.key()).await?.and_then(|found| found.password_hash);
    tx.commit().await?;

    let verdict = match outside_authority::of(app, home)? {
        Some(authority) => authority.verify_password(caller, home, &password).await,
        None => app.verify_password(&password, hash.as_deref()).await,
    };
    if matches!(verdict, Ok(Verdict::Wrong)) {
        return Err(Error::invalid(field, "That is not your current password."));
    }
    in_transaction!(app, realm, |tx| guesses.give_back(tx));
    verdict.map(drop)
}

fn guesses(app: &App, key: AccountKey) -> Throttle {
    Throttle::new(&["password again", &key.id.to_string()], app.config.max_login_attempts, app.config.lockout_duration)
}

/// Lifts the login lock and this module's count, in the account's home realm.
pub async fn forget_failures(app: &App, tx: &mut Tx, key: AccountKey) -> Result<()> {
    Lock::of_account(key).lift(tx).await?;
    guesses(app, key).clear(tx).await
}
