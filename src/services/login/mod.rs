//! The one login state machine behind every door:
//!
//! throttle → first factor → account status → may it use this door? → second factor → forced password change → grant
//!
//! A way in brings the [`Proof`] of its first factor to [`advance`]. Nothing outside this module can write a grant.

mod attempts;
mod challenges;
mod first_factor;
mod grant;
mod known_device;
mod password;

use serde::{Deserialize, Serialize};

pub use self::challenges::{Pending, pending, with_new_password, with_second_factor};
pub use self::first_factor::PasswordLogin;
pub(super) use self::grant::{Impersonator, impersonate};
pub use self::known_device::KnownDevice;
pub use self::password::with_password;
pub(super) use self::password::{TypedPassword, prove_password, prove_platform_account};
use super::lookup::{self, read};
use super::tokens::Tokens;
use super::{Caller, Context, Identity, authenticate, memberships, moodle, rests_on};
use crate::domain::account::UserType;
use crate::domain::error::{Error, Result, Step};
use crate::domain::grant::Mode;
use crate::domain::password::Secret;
use crate::domain::proof::{Proof, Reach, Way};
use crate::domain::tenant::Realm;
use crate::domain::text::one_line;
use crate::domain::validation::optional;
use crate::store::directory;

/// What the client asked for. It travels with a challenge until the grant is made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Options {
    pub mode: Mode,
    pub remember: bool,
    pub device_id: Option<String>,
    pub revoke_previous: bool,
}

impl Options {
    pub fn plain(mode: Mode) -> Self {
        Self { mode, remember: false, device_id: None, revoke_previous: false }
    }

    pub fn parse_device_id(text: Option<&str>) -> Result<Option<String>, String> {
        optional(text, |text| one_line(text, "device id", 200))
    }
}

/// How far a login has come.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Progress {
    options: Options,
    proof: Proof,
}

impl Progress {
    pub fn new(way: Way, proof: Proof, options: Options) -> Self {
        Self { options, proof: proof.by(way) }
    }
}

pub enum LoginStep {
    Granted(Box<SignedIn>),
    Challenged(Step, Secret),
}

pub struct SignedIn {
    pub caller: Caller,
    /// In token mode.
    pub tokens: Option<Tokens>,
    /// In cookie mode, if it was asked for.
    pub remember_cookie: Option<Secret>,
}

/// Runs the machine from "account status" on. Each answered challenge comes back through here.
pub(super) async fn advance(context: &Context, identity: &Identity, progress: Progress) -> Result<LoginStep> {
    let outcome = next_step(context, identity, progress).await;
    logged(context, &identity.home.email, Some(identity), outcome).await
}

/// Passes `outcome` on, after writing it to the logs if it is a refusal.
pub(super) async fn logged<T>(
    context: &Context,
    name: &str,
    identity: Option<&Identity>,
    outcome: Result<T>,
) -> Result<T> {
    if let Some(refusal) = outcome.as_ref().err().filter(|error| error.cause().is_none()).cloned() {
        attempts::refused(context, name, identity, &refusal).await?;
    }
    outcome
}

async fn next_step(context: &Context, identity: &Identity, progress: Progress) -> Result<LoginStep> {
    identity.ensure_active()?;
    moodle::ensure_standing(context, &identity.account).await?;
    check_door(context, identity).await?;
    let proof = &progress.proof;
    if !rests_on::domains_remain(&context.app, &context.realm, proof).await? {
        return Err(Error::ChallengeExpired);
    }
    // A platform account comes to a custom domain by hand-off alone, so that it learns to give no credential there.
    let is_platform = identity.home.is_platform();
    if is_platform && !proof.domains().is_empty() && proof.way() != Some(Way::HandoffToDomain) {
        return Err(context.needs_full_reach());
    }
    let policy = lookup::policy(&context.app, &context.realm).await?;
    let step = if authenticate::owes_second_factor(&context.app, identity, &policy, proof) {
        if identity.home.has_two_factor { Step::SecondFactor } else { Step::SecondFactorSetup }
    } else if identity.home.must_change_password {
        Step::NewPassword
    } else {
        return Ok(LoginStep::Granted(Box::new(grant::finish(context, identity, policy, progress).await?)));
    };
    if is_platform && context.reach_of(proof) == Reach::Tenant {
        return Err(context.needs_full_reach());
    }
    challenges::issue(context, identity, step, progress).await
}

/// Central lets in central admins and owners. Everyone else is told where to go, now that they have proved who they are.
async fn check_door(context: &Context, identity: &Identity) -> Result<()> {
    let (app, account) = (&context.app, &identity.account);
    let tenants = match (&identity.realm, account.user_type()) {
        (Realm::Tenant(_), _) if identity.realm.id() == context.realm.id() => return Ok(()),
        (Realm::Tenant(tenant), _) => vec![tenant.clone()],
        (Realm::Central, UserType::SuperAdmin) => {
            match read!(app, &Realm::Central, |tx| directory::tenant_of_admin(tx, account.id)) {
                Some(tenant) => Vec::from_iter(lookup::tenant(app, tenant).await?),
                None => return Ok(()),
            }
        }
        (Realm::Central, _) if memberships::owns_any(app, account.id).await? => return Ok(()),
        (Realm::Central, _) => memberships::all(app, account.id).await?.into_iter().map(|found| found.tenant).collect(),
    };
    Err(Error::WrongDomain(tenants.iter().map(|tenant| memberships::link(app, tenant, account.guard)).collect()))
}
