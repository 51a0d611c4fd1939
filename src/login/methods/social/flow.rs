//! The way to a provider and back.
//!
//! The provider calls central, which redeems the provider's code there and then: that code would open any realm, so
//! it is never passed on. What central has learned goes to the starting host as a ticket that only that host can
//! redeem, and only for the browser that began the flow.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::providers::{Flow, Profile};
use crate::accounts::Provider;
use crate::platform::crypto::token::{self, Digest};
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm};
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::ids::RealmId;
use crate::platform::values::local_path::LocalPath;
use crate::platform::values::password::Secret;
use crate::platform::{App, Context, in_transaction};
use crate::sessions::proof::Proof;
use crate::sessions::rests_on;

/// Where our code goes at the end.
#[derive(Clone, Serialize, Deserialize)]
pub enum Delivery {
    /// Into a session of the browser that began it, which then goes to this page.
    Session(Option<LocalPath>),
    /// To the opener of a popup, at this origin. `path` is a page there that can pass it on if the opener is cut off.
    /// Without one, such a popup delivers nothing.
    Popup { origin: String, path: Option<LocalPath> },
}

/// What the `state` parameter stands for. It is stored on central, which is where it comes back to.
#[derive(Serialize, Deserialize)]
pub struct Started {
    pub(super) provider: Provider,
    realm: RealmId,
    host: Host,
    nonce_hash: [u8; 32],
    pub delivery: Delivery,
}

impl Ticket for Started {
    const PURPOSE: &str = "oauth state";
    const LIFETIME: Duration = Duration::minutes(10);
}

impl Started {
    /// Whether the browser with this nonce in its cookie is the one that began the flow.
    pub(super) fn began_in(&self, nonce: &Secret) -> bool {
        token::constant_time_eq(self.nonce_hash, Digest::of_token(nonce).0)
    }
}

/// What the provider told central. A failure travels on too, since only the starting host can tell a popup's opener.
#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub started: Started,
    outcome: Outcome,
}

impl Ticket for Answer {
    const PURPOSE: &str = "provider's answer";
    const LIFETIME: Duration = Duration::MINUTE;
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Confirmed {
        profile: Profile,
        proof: Proof,
    },
    Cancelled,
    /// The provider did not confirm the person. Holds the message to show them.
    NotConfirmed(String),
    /// Something failed on our side. Holds the cause for the log.
    Unavailable(String),
    /// The provider did not answer. Holds the cause for the log.
    ProviderUnavailable(String),
}

impl Answer {
    pub(super) fn confirmed(self) -> Result<(Started, Profile, Proof)> {
        let provider = self.started.provider;
        match self.outcome {
            Outcome::Confirmed { profile, proof } => Ok((self.started, profile, proof)),
            Outcome::Cancelled => {
                Err(Error::forbidden(format!("The sign-in was cancelled, or {} refused it.", provider.label())))
            }
            Outcome::NotConfirmed(words) => Err(Error::BadRequest(words)),
            Outcome::Unavailable(cause) => Err(Error::Unavailable(cause)),
            Outcome::ProviderUnavailable(cause) => Err(Error::ProviderUnavailable(cause)),
        }
    }
}

/// Where a provider's answer has arrived.
pub enum Arrival {
    /// On the host where the flow began.
    Home(Box<Answer>),
    /// On central, for a flow that goes on at this URL.
    Relayed(String),
}

fn callback_path(provider: Provider) -> String {
    format!("/api/v1/auth/oauth/{provider}/callback")
}

/// The PKCE verifier and the OpenID nonce are derived from the state, so the database holds neither.
fn flow<'a>(app: &'a App, provider: Provider, state: &Secret) -> Flow<'a> {
    let derive = |purpose| hex::encode(app.keyring.sign(purpose, &[state.expose().as_bytes()]));
    let callback_url = format!("{}{}", app.config.site.central_origin(), callback_path(provider));
    Flow {
        config: &app.config.oauth,
        provider,
        callback_url,
        verifier: Secret::new(derive("pkce verifier")),
        nonce: derive("oidc nonce"),
    }
}

/// The refusal for a flow that has expired, or that does not belong to this browser, provider or host.
pub(super) fn unknown_flow() -> Error {
    Error::BadRequest("This sign-in was not started in this browser, or took too long. Please start again.".into())
}

/// Begins a flow, and returns the URL of the provider's page. `nonce` comes from the browser's cookie.
pub async fn start(context: &Context, provider: Provider, nonce: &Secret, delivery: Delivery) -> Result<String> {
    let app = &context.app;
    let state = token::random();
    let url = {
        let _call = app.limits.outbound().await?;
        flow(app, provider, &state).authorization_url(&state).await?
    };
    let started = Started {
        provider,
        realm: context.realm.id(),
        host: context.host.clone(),
        nonce_hash: Digest::of_token(nonce).0,
        delivery,
    };
    in_transaction!(app, &Realm::Central, |tx| tickets::issue_as(tx, &Host::Ours, &state, &started));
    Ok(url)
}

/// On central: spends the state and redeems the provider's code. `code` is `None` if the provider sent an error.
pub async fn redeem(
    central: &Context,
    provider: Provider,
    state: &Secret,
    code: Option<&Secret>,
    nonce: &Secret,
) -> Result<Arrival> {
    // The state is spent even in the wrong browser, so that whoever began the flow cannot use the callback URL
    // afterwards.
    let spent = in_transaction!(central.app, &central.realm, |tx| tickets::spend::<Started>(tx, &central.host, state));
    let started = spent.ok_or_else(unknown_flow)?;
    let began_here = started.realm == central.realm.id();
    if started.provider != provider || (began_here && !started.began_in(nonce)) {
        return Err(unknown_flow());
    }

    let realm = realms::find_realm(&central.app, started.realm).await?.ok_or_else(unknown_flow)?;
    let start = Context { host: started.host.clone(), ..central.within(realm) };
    let proof = start.prove(provider.into());
    // The custom domain on which the flow began may belong to someone else by now.
    if !rests_on::domains_remain(&start.app, &start.realm, &proof).await? {
        return Err(unknown_flow());
    }
    let outcome = match code {
        Some(code) => match start.party().scope(ask_provider(&start.app, provider, state, code)).await {
            Ok(profile) => Outcome::Confirmed { profile, proof },
            Err(Error::BadRequest(words)) => Outcome::NotConfirmed(words),
            Err(Error::ProviderUnavailable(cause)) => Outcome::ProviderUnavailable(cause),
            Err(error) => Outcome::Unavailable(error.detail()),
        },
        None => Outcome::Cancelled,
    };
    let answer = Answer { started, outcome };
    if began_here {
        return Ok(Arrival::Home(Box::new(answer)));
    }
    let ticket = in_transaction!(start.app, &start.realm, |tx| tickets::issue(tx, &start.host, &answer));
    Ok(Arrival::Relayed(format!("{}{}?ticket={}", start.own_origin(), callback_path(provider), ticket.expose())))
}

async fn ask_provider(app: &App, provider: Provider, state: &Secret, code: &Secret) -> Result<Profile> {
    let _call = app.limits.outbound().await?;
    flow(app, provider, state).profile(code).await
}

/// On a tenant's host: spends central's ticket. Only the browser that began the flow gets anything for it.
pub async fn receive(context: &Context, provider: Provider, ticket: &Secret, nonce: &Secret) -> Result<Arrival> {
    let spent = in_transaction!(context.app, &context.realm, |tx| tickets::spend::<Answer>(tx, &context.host, ticket));
    let answer = spent.ok_or_else(unknown_flow)?;
    if answer.started.provider != provider || !answer.started.began_in(nonce) {
        return Err(unknown_flow());
    }
    Ok(Arrival::Home(Box::new(answer)))
}
