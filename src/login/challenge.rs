//! A challenge stands for a half-finished login. It opens one step, for one account, host and mode.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::progress::{LoginOptions, LoginStep, Progress};
use crate::accounts::{AccountKey, Identity};
use crate::events::store::attempts;
use crate::platform::Context;
use crate::platform::error::{Result, Step};
use crate::platform::store::tickets::{self, Ticket};
use crate::sessions::proof::{BeforeProofs, Proof};

#[derive(Serialize, Deserialize)]
pub(super) struct Challenge {
    pub step: Step,
    pub account: AccountKey,
    pub epoch: i64,
    #[serde(deserialize_with = "progress_of_any_release")]
    pub progress: Progress,
}

impl Ticket for Challenge {
    const PURPOSE: &str = "login challenge";
    const LIFETIME: Duration = Duration::minutes(5);
}

/// Reads the progress of a challenge in the present format, or in that of the release before proofs.
fn progress_of_any_release<'de, D: serde::Deserializer<'de>>(stored: D) -> Result<Progress, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Stored {
        WithProof(Progress),
        BeforeProofs {
            options: LoginOptions,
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

/// Stores a challenge for `step`, and logs that the login waits there.
pub async fn issue(context: &Context, identity: &Identity, step: Step, progress: Progress) -> Result<LoginStep> {
    let challenge = Challenge { step, account: identity.account.key(), epoch: identity.home.epoch, progress };
    let mut tx = context.begin().await?;
    let secret = tickets::issue(&mut tx, &context.host, &challenge).await?;
    attempts::record(&mut tx, &identity.home.email, &format!("needs_{step}"), &context.client).await?;
    tx.finish(LoginStep::Challenged(step, secret)).await
}
