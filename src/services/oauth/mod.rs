//! Signing in through Google or GitHub.
//!
//! On the host where the flow began, the provider's answer becomes a code of ours. That works once, for a minute, on
//! that host.

mod account;
mod flow;
pub mod links;

use serde::{Deserialize, Serialize};
use time::Duration;

pub use self::flow::{Answer, Arrival, Delivery, receive, redeem, start};
use self::flow::{Started, not_ours};
use super::login::{self, LoginStep, Options, Progress};
use super::lookup::{self, read};
use super::{App, Context};
use crate::domain::account::{AccountKey, Provider};
use crate::domain::email::fold;
use crate::domain::error::{Error, Result};
use crate::domain::password::Secret;
use crate::domain::proof::{Proof, Way};
use crate::domain::site::host_of_origin;
use crate::integrations::oauth;
use crate::store::tickets::{self, Ticket};

#[derive(Serialize, Deserialize)]
struct Proved {
    started: Started,
    account: AccountKey,
    epoch: i64,
    proof: Proof,
    is_new: bool,
}

impl Ticket for Proved {
    const PURPOSE: &str = "oauth code";
    const LIFETIME: Duration = Duration::MINUTE;
}

pub fn providers(app: &App) -> Vec<Provider> {
    oauth::configured(&app.config.oauth)
}

/// Finds or makes the account that the provider's answer means, and returns our code.
pub async fn issue_code(context: &Context, answer: Answer) -> Result<Secret> {
    let (started, profile, proof) = answer.confirmed()?;
    let proof = through_opener(context, &started.delivery, proof).await?;
    let name = fold(profile.email.as_deref().unwrap_or_default());
    let resolved = account::resolve(context, started.provider, profile, &proof).await;
    let (identity, is_new) = login::logged(context, &name, None, resolved).await?;
    let code = Secret::new(uuid::Uuid::new_v4().to_string());
    let proved = Proved { started, account: identity.account.key(), epoch: identity.home.epoch, proof, is_new };
    read!(context.app, &context.realm, |tx| tickets::issue_as(tx, &context.host, &code, &proved));
    Ok(code)
}

/// A popup's opener sees the code, and may be a page on one of the tenant's custom domains.
async fn through_opener(context: &Context, delivery: &Delivery, proof: Proof) -> Result<Proof> {
    let Delivery::Popup { origin, .. } = delivery else { return Ok(proof) };
    let name = host_of_origin(origin);
    match lookup::custom_domain(&context.app, &context.realm, &name).await? {
        Some(domain) => Ok(proof.through(&domain)),
        // The tenant has removed it since the flow began.
        None if lookup::was_ever_a_custom_domain(&context.app, &name).await? => Err(not_ours()),
        None => Ok(proof),
    }
}

/// Where a code is to go. Only the browser that began the flow is told: else a link could sign someone in as its sender.
pub async fn delivery(context: &Context, code: &Secret, nonce: &Secret) -> Result<Delivery> {
    let proved = read!(context.app, &context.realm, |tx| tickets::peek::<Proved>(tx, &context.host, code));
    let started = proved.ok_or(Error::OAuthCodeExpired)?.started;
    if started.began_in(nonce) { Ok(started.delivery) } else { Err(not_ours()) }
}

/// Enters the login after its first factor. Also says whether the account is new.
pub async fn exchange(context: &Context, code: &Secret, options: Options) -> Result<(LoginStep, bool)> {
    let proved = read!(context.app, &context.realm, |tx| tickets::spend::<Proved>(tx, &context.host, code));
    let Proved { account, epoch, proof, is_new, .. } = proved.ok_or(Error::OAuthCodeExpired)?;
    let identity = lookup::identity_at(&context.app, &context.realm, account, epoch, Error::OAuthCodeExpired).await?;
    let step = login::advance(context, &identity, Progress::new(Way::Provider, proof, options)).await?;
    Ok((step, is_new))
}
