//! Half-finished logins. A challenge opens one step, for one account, realm and mode.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::{LoginStep, Progress, advance, logged};
use crate::crypto::totp::Code;
use crate::domain::account::AccountKey;
use crate::domain::error::{Error, Result, Step};
use crate::domain::grant::Mode;
use crate::domain::password::{NewPassword, Secret};
use crate::services::lookup::{self, read};
use crate::services::{Context, Identity, password_change, two_factor};
use crate::store::tickets::{self, Ticket};

#[derive(Serialize, Deserialize)]
pub struct Challenge {
    step: Step,
    account: AccountKey,
    epoch: i64,
    progress: Progress,
}

impl Ticket for Challenge {
    const PURPOSE: &str = "login challenge";
    const LIFETIME: Duration = Duration::minutes(5);
}

pub(super) async fn issue(context: &Context, identity: &Identity, step: Step, progress: Progress) -> Result<LoginStep> {
    let challenge = Challenge { step, account: identity.account.key(), epoch: identity.home.epoch, progress };
    let mut tx = context.begin().await?;
    let secret = tickets::issue(&mut tx, &challenge).await?;
    crate::store::attempts::record(&mut tx, &identity.home.email, &format!("needs_{step}"), &context.client).await?;
    tx.finish(LoginStep::Challenged(step, secret)).await
}

/// Whose challenge this is. Spends nothing.
pub async fn pending(context: &Context, secret: &Secret, step: Step, mode: Mode) -> Result<Identity> {
    let challenge = read!(context.app, &context.realm, |tx| tickets::peek::<Challenge>(tx, secret));
    let challenge = challenge.filter(|found| found.step == step && found.progress.options.mode == mode);
    let Challenge { account, epoch, .. } = challenge.ok_or(Error::ChallengeExpired)?;
    let identity = lookup::identity_at(&context.app, &context.realm, account, epoch, Error::ChallengeExpired).await?;
    identity.ensure_active().map(|()| identity)
}

/// Spends a challenge whose step is done, and goes on with the login.
pub async fn resume(context: &Context, secret: &Secret, identity: &Identity) -> Result<LoginStep> {
    let challenge = read!(context.app, &context.realm, |tx| tickets::spend::<Challenge>(tx, secret));
    let Challenge { step, mut progress, .. } = challenge.ok_or(Error::ChallengeExpired)?;
    progress.passed_second_factor |= step != Step::NewPassword;
    advance(context, identity, progress).await
}

pub async fn with_second_factor(context: &Context, secret: &Secret, mode: Mode, code: &Code) -> Result<LoginStep> {
    let identity = pending(context, secret, Step::SecondFactor, mode).await?;
    logged(context, &identity.home.email, Some(&identity), two_factor::check(context, &identity, code).await).await?;
    resume(context, secret, &identity).await
}

pub async fn with_new_password(
    context: &Context,
    secret: &Secret,
    mode: Mode,
    password: &NewPassword,
) -> Result<LoginStep> {
    let identity = pending(context, secret, Step::NewPassword, mode).await?;
    let identity = password_change::replace_temporary(context, &identity, password).await?;
    resume(context, secret, &identity).await
}
