//! The one login state machine behind every door:
//!
//! throttle → first factor → account status → may it use this door? → second factor → forced password change → grant

mod attempts;
mod challenges;
mod first_factor;
mod grant;
mod known_device;

use serde::{Deserialize, Serialize};
use time::Duration;

pub(super) use self::challenges::resume;
pub use self::challenges::{pending, with_new_password, with_second_factor};
pub(super) use self::grant::{GrantTerms, issue_grant};
pub use self::known_device::KnownDevice;
use super::lookup::{self, read};
use super::moodle;
use super::tokens::Tokens;
use super::{Caller, Context, Identity, authenticate, memberships};
use crate::domain::account::{Guard, UserType};
use crate::domain::clock::Stamp;
use crate::domain::email::fold;
use crate::domain::error::{Error, Result, Step};
use crate::domain::grant::Grant;
use crate::domain::grant::Mode;
use crate::domain::password::{Password, Secret};
use crate::domain::tenant::Realm;
use crate::domain::text::one_line;
use crate::domain::validation::{All, Field, optional};
use crate::store::directory;
use crate::store::throttles::Throttle;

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
    pub options: Options,
    /// How the first factor was proved, for the audit log.
    pub method: String,
    pub proved_at: Stamp,
    pub passed_second_factor: bool,
}

impl Progress {
    pub fn begin(context: &Context, options: Options, method: &str) -> Self {
        Self { options, method: method.into(), proved_at: Stamp(context.app.now()), passed_second_factor: false }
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

pub struct PasswordLogin {
    /// An email or a username, folded.
    name: String,
    password: Password,
    /// `None` is the door's default: on central admin and then web, on a tenant web.
    guard: Option<Guard>,
    device: Option<KnownDevice>,
}

impl PasswordLogin {
    pub fn parse(name: &str, password: &Secret, guard: Option<Guard>, device: Option<KnownDevice>) -> Result<Self> {
        let name = one_line(&fold(name), "email or username", 254);
        let (name, password) = (name.field("email"), Password::parse(password).field("password")).all()?;
        Ok(Self { name, password, guard, device })
    }
}

pub async fn with_password(context: &Context, login: PasswordLogin, options: Options) -> Result<LoginStep> {
    let (config, began) = (&context.app.config, tokio::time::Instant::now());
    let network = context.client.network().to_string();
    let throttle = Throttle::new(&["login", &login.name, &network], config.login_rate_limit, Duration::MINUTE);

    let mut proved = None;
    let outcome = async {
        attempts::admit(context, &throttle).await?;
        let identity = first_factor::prove(context, &login).await;
        if identity.as_ref().is_err_and(|error| error.cause().is_some() || matches!(error, Error::TooManyRequests(_))) {
            read!(context.app, &context.realm, |tx| throttle.give_back(tx));
        }
        let identity = proved.insert(identity?);
        let step = next_step(context, identity, Progress::begin(context, options, "password")).await?;
        read!(context.app, &context.realm, |tx| throttle.clear(tx));
        Ok(step)
    };
    let outcome: Result<LoginStep> = outcome.await;
    let outcome = logged(context, &login.name, proved.as_ref(), outcome).await;
    if matches!(outcome, Err(Error::InvalidCredentials | Error::AccountLocked)) {
        tokio::time::sleep_until(began + config.failed_login_min_time.unsigned_abs()).await;
    }
    outcome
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
    if progress.proved_at.0 != Grant::ON_CUSTOM_DOMAIN {
        context.ensure_trusted_with(&identity.account)?;
    }
    let policy = lookup::policy(&context.app, &context.realm).await?;
    let step = if !progress.passed_second_factor && authenticate::needs_second_factor(&context.app, identity, &policy) {
        if identity.home.has_two_factor { Step::SecondFactor } else { Step::SecondFactorSetup }
    } else if identity.home.must_change_password {
        Step::NewPassword
    } else {
        return Ok(LoginStep::Granted(Box::new(grant::finish(context, identity, policy, progress).await?)));
    };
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
