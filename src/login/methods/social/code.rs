//! Turns the provider's answer into a code of our own, on the host where the flow began. The code works once, for a
//! minute, on that host.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use time::Duration;

use super::account;
use super::flow::{Answer, Delivery, Started, unknown_flow};
use crate::accounts::{AccountKey, lookup};
use crate::login::method::{Identified, LoginMethod};
use crate::login::progress::{LoginOptions, LoginStep};
use crate::login::{attempts, machine};
use crate::platform::error::{Error, Result};
use crate::platform::realms::site::host_of_origin;
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::email::fold;
use crate::platform::values::password::Secret;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Proof, Way};
use crate::tenants;

/// What our code stands for: an account that a provider has identified.
#[derive(Serialize, Deserialize)]
struct CodeTicket {
    started: Started,
    account: AccountKey,
    epoch: i64,
    proof: Proof,
    is_new: bool,
}

impl Ticket for CodeTicket {
    const PURPOSE: &str = "oauth code";
    const LIFETIME: Duration = Duration::MINUTE;
}

/// Finds or makes the account that the provider's answer means, and returns our code.
pub async fn issue_code(context: &Context, answer: Answer) -> Result<Secret> {
    let (started, profile, proof) = answer.confirmed()?;
    let proof = through_opener(context, &started.delivery, proof).await?;
    let name = fold(profile.email.as_deref().unwrap_or_default());
    let resolved = account::resolve(context, started.provider, profile, &proof).await;
    let (identity, is_new) = attempts::log_if_refused(context, &name, None, resolved).await?;
    let code = Secret::new(uuid::Uuid::new_v4().to_string());
    let proved = CodeTicket { started, account: identity.account.key(), epoch: identity.home.epoch, proof, is_new };
    in_transaction!(context.app, &context.realm, |tx| tickets::issue_as(tx, &context.host, &code, &proved));
    Ok(code)
}

/// Narrows the proof if the popup's opener, which sees the code, is a page on one of the tenant's custom domains.
async fn through_opener(context: &Context, delivery: &Delivery, proof: Proof) -> Result<Proof> {
    let Delivery::Popup { origin, .. } = delivery else { return Ok(proof) };
    let name = host_of_origin(origin);
    match tenants::custom_domain(&context.app, &context.realm, &name).await? {
        Some(domain) => Ok(proof.through(&domain)),
        // The tenant has removed it since the flow began.
        None if tenants::was_ever_a_custom_domain(&context.app, &name).await? => Err(unknown_flow()),
        None => Ok(proof),
    }
}

/// Where a code is to go. Only the browser that began the flow is told. Otherwise an attacker could send a link that
/// signs its reader in as the attacker.
pub async fn delivery(context: &Context, code: &Secret, nonce: &Secret) -> Result<Delivery> {
    let proved =
        in_transaction!(context.app, &context.realm, |tx| tickets::peek::<CodeTicket>(tx, &context.host, code));
    let started = proved.ok_or(Error::OAuthCodeExpired)?.started;
    if started.began_in(nonce) { Ok(started.delivery) } else { Err(unknown_flow()) }
}

#[async_trait]
impl LoginMethod for CodeTicket {
    async fn identify(&self, context: &Context) -> Result<Identified> {
        let Context { app, realm, .. } = context;
        let identity =
            lookup::find_identity_at_epoch(app, realm, self.account, self.epoch, Error::OAuthCodeExpired).await?;
        Ok(Identified { identity, way: Way::Provider, proof: self.proof.clone() })
    }
}

/// Spends our code and signs its account in. Also says whether the account is new.
pub async fn exchange(context: &Context, code: &Secret, options: LoginOptions) -> Result<(LoginStep, bool)> {
    let ticket =
        in_transaction!(context.app, &context.realm, |tx| tickets::spend::<CodeTicket>(tx, &context.host, code));
    let ticket = ticket.ok_or(Error::OAuthCodeExpired)?;
    Ok((machine::sign_in(context, &ticket, options).await?, ticket.is_new))
}
