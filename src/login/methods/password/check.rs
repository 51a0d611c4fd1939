//! Every check of a guest's password, with its throttle, its lock and its log.

use async_trait::async_trait;
use time::Duration;

use super::candidates::{self, AccountScope, PasswordLogin};
use super::known_device::KnownDevice;
use crate::accounts::{AccountKey, Guard, Identity};
use crate::credentials::second_factor_check;
use crate::credentials::totp::Code;
use crate::login::attempts::{self, log_if_refused};
use crate::login::method::{Identified, LoginMethod};
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::store::throttles::Throttle;
use crate::platform::values::email::Email;
use crate::platform::values::password::{Password, Secret};
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::validation::{All, Field};
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Method, Proof, Way};

impl PasswordLogin {
    /// Without a `guard`, central tries admin and then web, and a tenant tries web.
    pub fn parse(name: &str, password: &Secret, guard: Option<Guard>, device: Option<KnownDevice>) -> Result<Self> {
        let name = SignInName::parse(name);
        let (name, password) = (name.field("email"), Password::parse(password).field("password")).all()?;
        Ok(Self { name, password, scope: AccountScope::Login(guard), device })
    }
}

#[async_trait]
impl LoginMethod for PasswordLogin {
    async fn identify(&self, context: &Context) -> Result<Identified> {
        let identity = check(context, self).await?;
        Ok(Identified { identity, way: Way::Password, proof: context.prove(Method::Password) })
    }

    fn typed_name(&self) -> Option<String> {
        Some(self.name.exact())
    }

    async fn after_success(&self, context: &Context) -> Result<()> {
        clear_throttle(context, self).await
    }
}

/// What a guest has typed into a form that is no login page, to prove one account.
#[derive(Clone, Copy)]
pub struct TypedPassword<'a> {
    /// The field that a refusal names.
    pub field: &'static str,
    pub password: &'a Secret,
}

/// Checks the password of an account that is known already, and that the account is active.
pub async fn prove_password(context: &Context, identity: &Identity, typed: TypedPassword<'_>) -> Result<()> {
    let AccountKey { guard, id } = identity.home.key();
    let proved = prove_account(context, identity.home_realm(), guard, &identity.home.email, typed).await?;
    // The address may have gone to another account in the meantime.
    if proved.home.id == id && proved.home.epoch == identity.home.epoch { Ok(()) } else { Err(wrong_password(typed)) }
}

/// Checks both factors of a platform account in one step, for a guest who needs it to register or to join a tenant.
pub async fn prove_platform_account(
    context: &Context,
    email: &Email,
    typed: TypedPassword<'_>,
    code: &Secret,
) -> Result<(Identity, Proof)> {
    let identity = prove_account(context, &Realm::Central, Guard::Web, email, typed).await?;
    let proof = context.prove(Method::Password);
    if !identity.home.has_two_factor {
        return Ok((identity, proof));
    }
    let code = Code::parse(code).field("code")?;
    log_if_refused(context, email, Some(&identity), second_factor_check::check(context, &identity, &code).await)
        .await?;
    Ok((identity, proof.with(Method::SecondFactor, context.app.now())))
}

async fn prove_account(
    context: &Context,
    realm: &Realm,
    guard: Guard,
    email: &Email,
    typed: TypedPassword<'_>,
) -> Result<Identity> {
    let login = PasswordLogin {
        name: email.into(),
        password: Password::parse(typed.password).field(typed.field)?,
        scope: AccountScope::OneAccount(realm.clone(), guard),
        device: None,
    };
    let identity = match check(context, &login).await {
        Err(Error::InvalidCredentials) => return Err(wrong_password(typed)),
        checked => checked?,
    };
    log_if_refused(context, email, Some(&identity), identity.ensure_active()).await?;
    clear_throttle(context, &login).await?;
    Ok(identity)
}

fn wrong_password(typed: TypedPassword<'_>) -> Error {
    Error::invalid(typed.field, "That is not the current password for this address.")
}

fn throttle(context: &Context, login: &PasswordLogin) -> Throttle {
    let network = context.client.network().to_string();
    Throttle::new(&["login", &login.name.key(), &network], context.app.config.login_rate_limit, Duration::MINUTE)
}

async fn clear_throttle(context: &Context, login: &PasswordLogin) -> Result<()> {
    let throttle = throttle(context, login);
    in_transaction!(context.app, &context.realm, |tx| throttle.clear(tx));
    Ok(())
}

/// The account whose password this is. A refusal is logged, and takes a fixed time at least.
async fn check(context: &Context, login: &PasswordLogin) -> Result<Identity> {
    let began = tokio::time::Instant::now();
    let outcome = log_if_refused(context, &login.name.exact(), None, check_under_throttle(context, login).await).await;
    if matches!(outcome, Err(Error::InvalidCredentials | Error::AccountLocked)) {
        tokio::time::sleep_until(began + context.app.config.failed_login_min_time.unsigned_abs()).await;
    }
    outcome
}

async fn check_under_throttle(context: &Context, login: &PasswordLogin) -> Result<Identity> {
    let throttle = throttle(context, login);
    attempts::check_rate_limit(context, &throttle).await?;
    let outcome = candidates::prove(context, login).await;
    if let Err(error) = &outcome
        && (error.cause().is_some() || matches!(error, Error::TooManyRequests(_)))
    {
        // No password was checked, so this was no attempt.
        in_transaction!(context.app, &context.realm, |tx| throttle.give_back(tx));
    }
    outcome
}
