//! Signing in through Google or GitHub.
//!
//! The starting host stores the flow and ties it to the browser. The provider calls central, which only relays.
//! Back on the starting host, the provider's answer becomes a code of ours that lasts a minute and works once.

mod account;
pub mod links;

use serde::{Deserialize, Serialize};
use time::Duration;

use super::login::{self, LoginStep, Options, Progress};
use super::lookup::{self, read};
use super::{App, Context};
use crate::crypto::token::{self, Digest};
use crate::domain::account::{AccountKey, Provider};
use crate::domain::error::{Error, Result};
use crate::domain::ids::RealmId;
use crate::domain::local_path::LocalPath;
use crate::domain::password::Secret;
use crate::integrations::oauth::{self, Flow};
use crate::store::tickets::{self, Ticket};

/// Where the code goes at the end.
#[derive(Clone, Serialize, Deserialize)]
pub enum Delivery {
    /// Into a session of the browser that began it, which then goes to this page.
    Session(Option<LocalPath>),
    /// To the opener of a popup, at this origin. `path` is a page there that can pass it on if the opener is cut off.
    Popup { origin: String, path: Option<LocalPath> },
}

#[derive(Serialize, Deserialize)]
pub struct Started {
    provider: Provider,
    browser: [u8; 32],
    pub delivery: Delivery,
}

impl Ticket for Started {
    const PURPOSE: &str = "oauth state";
    const LIFETIME: Duration = Duration::minutes(10);
}

#[derive(Serialize, Deserialize)]
struct Proved {
    started: Started,
    account: AccountKey,
    epoch: i64,
    is_new: bool,
}

impl Ticket for Proved {
    const PURPOSE: &str = "oauth code";
    const LIFETIME: Duration = Duration::MINUTE;
}

pub fn providers(app: &App) -> Vec<Provider> {
    oauth::configured(&app.config.oauth)
}

pub fn callback_path(provider: Provider) -> String {
    format!("/api/v1/auth/oauth/{provider}/callback")
}

/// The PKCE verifier and the nonce are derived from the state, so the database holds neither.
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

/// Returns the provider's page. `browser` is the secret in the browser's cookie.
pub async fn start(context: &Context, provider: Provider, browser: &Secret, delivery: Delivery) -> Result<String> {
    let state = Secret::new(format!(
        "{}.{}.{}",
        context.realm.id(),
        token::random().expose(),
        context.custom_domain.as_deref().unwrap_or_default()
    ));
    let url = flow(&context.app, provider, &state).authorization_url(&state).await?;
    let started = Started { provider, browser: Digest::of_token(browser).0, delivery };
    read!(context.app, &context.realm, |tx| tickets::issue_as(tx, &state, &started));
    Ok(url)
}

fn not_ours() -> Error {
    Error::BadRequest("This sign-in was not started in this browser, or took too long. Please start again.".into())
}

/// The origin on which the flow with this state began. The state is anyone's to write, so it can name only our hosts.
pub async fn starting_origin(app: &App, state: &Secret) -> Result<String> {
    let [realm, _, domain] = state.expose().splitn(3, '.').collect::<Vec<_>>()[..] else { return Err(not_ours()) };
    let realm = lookup::realm(app, RealmId(realm.parse().map_err(|_| not_ours())?)).await?.ok_or_else(not_ours)?;
    if domain.is_empty() {
        return Ok(app.config.site.origin(&realm));
    }
    let domain = app.config.site.parse_custom_domain(domain).map_err(|_| not_ours())?;
    let owner = lookup::tenant_at(app, &domain).await?.filter(|tenant| realm.id() == tenant.id.into());
    owner.map(|_| app.config.site.origin_on(&domain)).ok_or_else(not_ours)
}

/// Spends the state, but only for the browser that it was given to.
pub async fn resume(context: &Context, provider: Provider, state: &Secret, browser: &Secret) -> Result<Started> {
    let mut tx = context.begin().await?;
    let started = tickets::spend::<Started>(&mut tx, state).await?;
    let started = started
        .filter(|started| started.provider == provider && token::same(started.browser, Digest::of_token(browser).0));
    tx.finish(started.ok_or_else(not_ours)?).await
}

/// Asks the provider who this is, finds or makes the account, and returns our code.
pub async fn prove(context: &Context, started: Started, state: &Secret, provider_code: &Secret) -> Result<Secret> {
    let profile = flow(&context.app, started.provider, state).profile(provider_code).await?;
    let name = crate::domain::email::fold(profile.email.as_deref().unwrap_or_default());
    let resolved = account::resolve(context, started.provider, profile).await;
    let (identity, is_new) = login::logged(context, &name, None, resolved).await?;
    let (code, proved) = (
        Secret::new(uuid::Uuid::new_v4().to_string()),
        Proved { started, account: identity.account.key(), epoch: identity.home.epoch, is_new },
    );
    read!(context.app, &context.realm, |tx| tickets::issue_as(tx, &code, &proved));
    Ok(code)
}

/// Where a code is to go. Only the browser that began the flow is told: else a link could sign someone in as its sender.
pub async fn delivery(context: &Context, code: &Secret, browser: &Secret) -> Result<Delivery> {
    let proved =
        read!(context.app, &context.realm, |tx| tickets::peek::<Proved>(tx, code)).ok_or(Error::OAuthCodeExpired)?;
    if token::same(proved.started.browser, Digest::of_token(browser).0) {
        Ok(proved.started.delivery)
    } else {
        Err(not_ours())
    }
}

/// Enters the login after its first factor. Also says whether the account is new.
pub async fn exchange(context: &Context, code: &Secret, options: Options) -> Result<(LoginStep, bool)> {
    let proved =
        read!(context.app, &context.realm, |tx| tickets::spend::<Proved>(tx, code)).ok_or(Error::OAuthCodeExpired)?;
    let identity =
        lookup::identity_at(&context.app, &context.realm, proved.account, proved.epoch, Error::OAuthCodeExpired)
            .await?;
    let progress = Progress::begin(context, options, proved.started.provider.as_str());
    Ok((login::advance(context, &identity, progress).await?, proved.is_new))
}
