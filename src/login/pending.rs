//! Takes up a login that waits at a challenge.

use super::attempts::log_if_refused;
use super::challenge::Challenge;
use super::machine;
use super::methods::password::{TypedPassword, prove_password};
use super::progress::{LoginStep, Progress};
use crate::accounts::{Identity, lookup};
use crate::credentials::change::{self, Asker, Change, CredentialChange};
use crate::credentials::totp::Code;
use crate::credentials::{password_change, second_factor_check};
use crate::platform::error::{Error, Result, Step};
use crate::platform::store::tickets;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::Method;
use crate::sessions::{Mode, rests_on};

/// A login that waits at one step.
pub struct PendingLogin {
    pub identity: Identity,
    secret: Secret,
    challenge: Challenge,
}

/// Finds the login that waits at the challenge `secret`, without spending the challenge.
pub async fn pending(context: &Context, secret: &Secret, step: Step, mode: Mode) -> Result<PendingLogin> {
    let app = &context.app;
    let stored = in_transaction!(app, &context.realm, |tx| tickets::peek::<Challenge>(tx, &context.host, secret));
    let challenge = stored.filter(|stored| stored.step == step && stored.progress.options.mode == mode);
    let challenge = challenge.ok_or(Error::ChallengeExpired)?;
    let proof = &challenge.progress.proof;
    if !rests_on::domains_remain(app, &context.realm, proof).await?
        || !rests_on::sources_remain(app, proof.source()).await?
    {
        return Err(Error::ChallengeExpired);
    }
    let identity = lookup::find_identity_at_epoch(
        app,
        &context.realm,
        challenge.account,
        challenge.epoch,
        Error::ChallengeExpired,
    )
    .await?;
    identity.ensure_active()?;
    Ok(PendingLogin { identity, secret: secret.clone(), challenge })
}

impl PendingLogin {
    /// Whether the password has to be given before this login may change a credential.
    pub fn needs_password(&self) -> bool {
        change::guest_needs_password(&self.identity, &self.challenge.progress.proof)
    }

    /// Checks the password, and adds it to the challenge's proof.
    pub async fn give_password(&mut self, context: &Context, password: &Secret) -> Result<()> {
        prove_password(context, &self.identity, TypedPassword { field: "password", password }).await?;
        let progress = &mut self.challenge.progress;
        progress.proof = progress.proof.clone().with(Method::Password, context.app.now());
        in_transaction!(context.app, &context.realm, |tx| tickets::update(
            tx,
            &context.host,
            &self.secret,
            &self.challenge
        ));
        Ok(())
    }

    pub async fn authorize(&self, context: &Context, change: Change) -> Result<CredentialChange> {
        let asker = Asker::Guest { context, identity: &self.identity, proof: &self.challenge.progress.proof };
        change::authorize(asker, change).await
    }

    /// Spends the challenge, whose step is done, and goes on with the login. `identity` is the account after that step.
    pub async fn resume(&self, context: &Context, identity: &Identity) -> Result<LoginStep> {
        let spent = in_transaction!(context.app, &context.realm, |tx| tickets::spend::<Challenge>(
            tx,
            &context.host,
            &self.secret
        ));
        let Challenge { step, progress: Progress { options, proof }, .. } = spent.ok_or(Error::ChallengeExpired)?;
        let proof = match step {
            Step::SecondFactor => proof.with(Method::SecondFactor, context.app.now()),
            // A change of credentials has ended every other sign-in, and with them the source of this login.
            Step::SecondFactorSetup => proof.with(Method::SecondFactor, context.app.now()).without_source(),
            Step::NewPassword => proof.without_source(),
        };
        machine::resume(context, identity, Progress { options, proof }).await
    }
}

/// Answers a second-factor challenge, and resumes the login.
pub async fn with_second_factor(context: &Context, secret: &Secret, mode: Mode, code: &Code) -> Result<LoginStep> {
    let login = pending(context, secret, Step::SecondFactor, mode).await?;
    let identity = &login.identity;
    log_if_refused(
        context,
        &identity.home.email,
        Some(identity),
        second_factor_check::check(context, identity, code).await,
    )
    .await?;
    login.resume(context, identity).await
}

/// Answers a challenge to replace a temporary password, and resumes the login.
pub async fn with_new_password(
    context: &Context,
    secret: &Secret,
    mode: Mode,
    password: &NewPassword,
) -> Result<LoginStep> {
    let login = pending(context, secret, Step::NewPassword, mode).await?;
    let change = login.authorize(context, Change::Password).await?;
    let identity = password_change::replace_temporary(&change, password).await?;
    login.resume(context, &identity).await
}
