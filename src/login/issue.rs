//! The last step of a login: the sign-in, and what the device gets to hold.

use std::sync::Arc;

use time::Duration;

use super::progress::{LoginOptions, Progress};
use crate::accounts::store::{accounts, directory};
use crate::accounts::{Account, Identity};
use crate::events::Actor;
use crate::events::store::{attempts, statistics};
use crate::platform::Context;
use crate::platform::crypto::token::{self, Digest};
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::realms::Realm;
use crate::platform::values::ids::{self, RealmId, SignInId};
use crate::platform::values::password::Secret;
use crate::sessions::proof::{Method, Proof, Source, Way};
use crate::sessions::sign_in::SignIn;
use crate::sessions::store::refresh_tokens;
use crate::sessions::store::sign_ins::{self, SignInSelection};
use crate::sessions::tokens::{self, Tokens};
use crate::sessions::{Caller, Mode, SignedIn, remember};
use crate::tenants;
use crate::tenants::policy::Policy;

/// A central admin who acts as someone else.
pub struct Impersonator {
    pub admin: Arc<Account>,
    pub own_sign_in: SignInId,
}

struct SignInTerms {
    progress: Progress,
    lifetime: Duration,
    impersonator: Option<Impersonator>,
}

/// Writes a sign-in. Returns its holder, and the remember cookie if one was asked for.
async fn write_sign_in(
    context: &Context,
    tx: &mut Tx,
    identity: &Identity,
    policy: Arc<Policy>,
    terms: SignInTerms,
) -> Result<(Caller, Option<Secret>)> {
    let SignInTerms { progress: Progress { options, proof }, lifetime, impersonator } = terms;
    let id = SignInId(ids::fresh());
    let now = tx.now();
    let remembered = options.remember && options.mode == Mode::Cookie;
    let (cookie, hash) = if remembered {
        let (cookie, hash) = remember::issue(context, identity.account.guard, id)?;
        (Some(cookie), Some(hash))
    } else {
        (None, None)
    };
    let (impersonator, impersonator_sign_in) = impersonator.map(|acting| (acting.admin, acting.own_sign_in)).unzip();
    let sign_in = SignIn {
        id,
        account: identity.account.key(),
        mode: options.mode,
        device_id: options.device_id.unwrap_or_else(|| uuid::Uuid::new_v4().to_string()),
        ip: context.client.ip_text(),
        user_agent: context.client.user_agent.clone(),
        epoch: identity.home.epoch,
        proof,
        remember_hash: hash.map(|hash| hash.0.to_vec()),
        impersonator_id: impersonator.as_ref().map(|admin| admin.id),
        impersonator_sign_in,
        created_at: now,
        last_used_at: now,
        awake_since: now,
        expires_at: now + lifetime,
        revoked: None,
    };
    sign_ins::insert(tx, &sign_in).await?;
    let sign_in = Arc::new(sign_in.into());
    Ok((Caller { context: context.clone(), identity: identity.clone(), sign_in, policy, impersonator }, cookie))
}

/// Writes the sign-in for an impersonation. The account need only be active, since the admin has already passed the
/// steps of a login.
pub async fn impersonate(
    context: &Context,
    identity: &Identity,
    impersonator: Impersonator,
    reason: &str,
    mode: Mode,
) -> Result<Caller> {
    identity.ensure_active()?;
    let policy = tenants::policy_of(&context.app, &context.realm).await?;
    let proof = Proof::of_impersonation(Source { realm: RealmId::CENTRAL, sign_in: impersonator.own_sign_in });
    let progress = Progress { options: LoginOptions::plain(mode), proof: proof.by(Way::Impersonation) };

    let mut tx = context.begin().await?;
    let actor = Actor::account(&impersonator.admin, &context.client);
    actor.did("impersonation.started").to_account(&identity.home).with("reason", reason).record(&mut tx).await?;
    let terms = SignInTerms { progress, lifetime: Duration::HOUR, impersonator: Some(impersonator) };
    let (caller, _) = write_sign_in(context, &mut tx, identity, policy, terms).await?;
    tx.finish(caller).await
}

/// The `method` of a `login.succeeded` entry in the audit log.
fn method_for_log(proof: &Proof) -> &'static str {
    match proof.way() {
        Some(Way::Registration) => "registration",
        Some(Way::SignUp) => "sign-up",
        Some(Way::Invitation) => "invitation",
        Some(Way::SetupLink) => "setup link",
        Some(Way::HandoffToTenant | Way::HandoffToDomain | Way::SwitchTenant) => "hand-off",
        Some(Way::Impersonation) => "impersonation",
        Some(Way::Password | Way::Provider | Way::RegistrationWithAccount | Way::InvitationWithAccount) | None => {
            proof.first_factor().unwrap_or(Method::Unrecorded).as_str()
        }
    }
}

/// Completes a login: writes the sign-in, logs it, and returns what the device is to hold.
pub async fn finish(
    context: &Context,
    identity: &Identity,
    policy: Arc<Policy>,
    progress: Progress,
) -> Result<SignedIn> {
    let config = &context.app.config;
    let key = identity.account.key();
    let mode = progress.options.mode;
    let method = method_for_log(&progress.proof);
    let lifetime = match mode {
        Mode::Token => config.refresh_ttl,
        Mode::Cookie if progress.options.remember => config.remember_lifetime,
        Mode::Cookie => config.session_max,
    };

    let mut tx = context.begin().await?;
    // First, since it locks the account's row: that is the order in which every other change takes its locks.
    accounts::note_login(&mut tx, key).await?;
    if progress.options.revoke_previous {
        sign_ins::revoke(&mut tx, key, SignInSelection::InMode(Mode::Token)).await?;
    }
    let terms = SignInTerms { progress, lifetime, impersonator: None };
    let (caller, remember_cookie) = write_sign_in(context, &mut tx, identity, policy, terms).await?;
    let refresh = (mode == Mode::Token).then(token::random);
    if let Some(refresh) = &refresh {
        refresh_tokens::insert(&mut tx, Digest::of_token(refresh), caller.sign_in.id, caller.sign_in.expires_at)
            .await?;
    }
    attempts::record(&mut tx, &identity.home.email, attempts::SUCCESS, &context.client).await?;
    caller.actor().did("login.succeeded").with("method", method).with("mode", mode).record(&mut tx).await?;
    tx.commit().await?;

    if let Err(error) = note_login_on_central(context, identity).await {
        tracing::warn!(error = error.detail(), "cannot note a login in the central realm");
    }
    let tokens = match refresh {
        Some(refresh) => Some(Tokens { access: tokens::access_token(&caller).await?, refresh }),
        None => None,
    };
    Ok(SignedIn { caller, tokens, remember_cookie })
}

async fn note_login_on_central(context: &Context, identity: &Identity) -> Result<()> {
    let mut tx = context.app.begin(&Realm::Central).await?;
    if let Some(tenant) = identity.realm.tenant() {
        directory::note_login(&mut tx, tenant.id, identity.account.key()).await?;
    }
    statistics::count_login(&mut tx, true).await?;
    tx.commit().await
}
