//! Half-finished logins. A challenge opens one step, for one account, host and mode.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::password::{TypedPassword, prove_password};
use super::{LoginStep, Options, Progress, advance, logged};
use crate::crypto::totp::Code;
use crate::domain::account::AccountKey;
use crate::domain::error::{Error, Result, Step};
use crate::domain::grant::Mode;
use crate::domain::password::{NewPassword, Secret};
use crate::domain::proof::{BeforeProofs, Method, Proof};
use crate::services::credential_change::{self, Asker, Change, CredentialChange};
use crate::services::lookup::{self, read};
use crate::services::{Context, Identity, password_change, rests_on, two_factor};
use crate::store::attempts;
use crate::store::tickets::{self, Ticket};

#[derive(Serialize, Deserialize)]
struct Challenge {
    step: Step,
    account: AccountKey,
    epoch: i64,
    #[serde(deserialize_with = "progress_of_any_release")]
    progress: Progress,
}

impl Ticket for Challenge {
    const PURPOSE: &str = "login challenge";
    const LIFETIME: Duration = Duration::minutes(5);
}

fn progress_of_any_release<'de, D: serde::Deserializer<'de>>(stored: D) -> Result<Progress, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Stored {
        WithProof(Progress),
        BeforeProofs {
            options: Options,
            method: String,
            #[serde(flatten)]
            known: BeforeProofs,
        },
    }
    Ok(match Stored::deserialize(stored)? {
        Stored::WithProof(progress) => progress,
        Stored::BeforeProofs { options, method, known } => {
            let proof = Proof::upgraded(&known, None);
            Progress { options, proof: if method == "hand-off" { proof.inherited() } else { proof } }
        }
    })
}

pub(super) async fn issue(context: &Context, identity: &Identity, step: Step, progress: Progress) -> Result<LoginStep> {
    let challenge = Challenge { step, account: identity.account.key(), epoch: identity.home.epoch, progress };
    let mut tx = context.begin().await?;
    let secret = tickets::issue(&mut tx, &context.host, &challenge).await?;
    attempts::record(&mut tx, &identity.home.email, &format!("needs_{step}"), &context.client).await?;
    tx.finish(LoginStep::Challenged(step, secret)).await
}

/// A login that waits at one step.
pub struct Pending {
    pub identity: Identity,
    secret: Secret,
    challenge: Challenge,
}

/// The login behind a challenge. Spends nothing.
pub async fn pending(context: &Context, secret: &Secret, step: Step, mode: Mode) -> Result<Pending> {
    let app = &context.app;
    let found = read!(app, &context.realm, |tx| tickets::peek::<Challenge>(tx, &context.host, secret));
    let challenge = found.filter(|found| found.step == step && found.progress.options.mode == mode);
    let challenge = challenge.ok_or(Error::ChallengeExpired)?;
    let proof = &challenge.progress.proof;
    if !rests_on::domains_remain(app, &context.realm, proof).await?
        || !rests_on::sources_remain(app, proof.source()).await?
    {
        return Err(Error::ChallengeExpired);
    }
    let identity =
        lookup::identity_at(app, &context.realm, challenge.account, challenge.epoch, Error::ChallengeExpired).await?;
    identity.ensure_active()?;
    Ok(Pending { identity, secret: secret.clone(), challenge })
}

impl Pending {
    /// Whether the password has to be given before this login may change a credential.
    pub fn needs_password(&self) -> bool {
        credential_change::guest_needs_password(&self.identity, &self.challenge.progress.proof)
    }

    /// Checks the password, and adds it to the challenge's proof.
    pub async fn give_password(&mut self, context: &Context, password: &Secret) -> Result<()> {
        prove_password(context, &self.identity, TypedPassword { field: "password", password }).await?;
        let progress = &mut self.challenge.progress;
        progress.proof = progress.proof.clone().with(Method::Password, context.app.now());
        read!(context.app, &context.realm, |tx| tickets::update(tx, &context.host, &self.secret, &self.challenge));
        Ok(())
    }

    pub(in crate::services) async fn authorize(&self, context: &Context, change: Change) -> Result<CredentialChange> {
        let asker = Asker::Guest { context, identity: &self.identity, proof: &self.challenge.progress.proof };
        credential_change::authorize(asker, change).await
    }

    /// Spends the challenge, whose step is done, and goes on with the login. `identity` is the account after that step.
    pub(in crate::services) async fn resume(&self, context: &Context, identity: &Identity) -> Result<LoginStep> {
        let spent =
            read!(context.app, &context.realm, |tx| tickets::spend::<Challenge>(tx, &context.host, &self.secret));
        let Challenge { step, progress: Progress { options, proof }, .. } = spent.ok_or(Error::ChallengeExpired)?;
        let proof = match step {
            Step::SecondFactor => proof.with(Method::SecondFactor, context.app.now()),
            // A change of credentials has ended every other sign-in, and with them the source of this login.
            Step::SecondFactorSetup => proof.with(Method::SecondFactor, context.app.now()).without_source(),
            Step::NewPassword => proof.without_source(),
        };
        advance(context, identity, Progress { options, proof }).await
    }
}

pub async fn with_second_factor(context: &Context, secret: &Secret, mode: Mode, code: &Code) -> Result<LoginStep> {
    let login = pending(context, secret, Step::SecondFactor, mode).await?;
    let identity = &login.identity;
    logged(context, &identity.home.email, Some(identity), two_factor::check(context, identity, code).await).await?;
    login.resume(context, identity).await
}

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
