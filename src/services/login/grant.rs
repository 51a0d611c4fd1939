//! The last step of a login: the grant, and what the device gets to hold.

use std::sync::Arc;

use time::Duration;

use super::{Options, Progress, SignedIn};
use crate::crypto::token::{self, Digest};
use crate::domain::account::Account;
use crate::domain::error::Result;
use crate::domain::grant::{Grant, Mode};
use crate::domain::ids::{self, GrantId, RealmId};
use crate::domain::password::Secret;
use crate::domain::proof::{Method, Proof, Source, Way};
use crate::domain::tenant::Realm;
use crate::services::tokens::{self, Tokens};
use crate::services::{Caller, Context, Identity, lookup, remember};
use crate::store::audit::Actor;
use crate::store::grants::{self, Which};
use crate::store::policy::Policy;
use crate::store::statistics;
use crate::store::{Tx, accounts, attempts, directory, refresh_tokens};

/// A central admin who acts as someone else.
pub(in crate::services) struct Impersonator {
    pub admin: Arc<Account>,
    pub own_grant: GrantId,
}

struct GrantTerms {
    progress: Progress,
    lifetime: Duration,
    impersonator: Option<Impersonator>,
}

/// Writes a grant. Returns its holder, and the remember cookie if one was asked for.
async fn issue_grant(
    context: &Context,
    tx: &mut Tx,
    identity: &Identity,
    policy: Arc<Policy>,
    terms: GrantTerms,
) -> Result<(Caller, Option<Secret>)> {
    let GrantTerms { progress: Progress { options, proof }, lifetime, impersonator } = terms;
    let (id, now) = (GrantId(ids::fresh()), tx.now());
    let remembered = options.remember && options.mode == Mode::Cookie;
    let (cookie, hash) = remembered.then(|| remember::issue(context, identity.account.guard, id)).transpose()?.unzip();
    let (impersonator, impersonator_grant) = impersonator.map(|acting| (acting.admin, acting.own_grant)).unzip();
    let grant = Grant {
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
        impersonator_grant,
        created_at: now,
        last_used_at: now,
        awake_since: now,
        expires_at: now + lifetime,
        revoked: None,
    };
    grants::insert(tx, &grant).await?;
    let grant = Arc::new(grant.into());
    Ok((Caller { context: context.clone(), identity: identity.clone(), grant, policy, impersonator }, cookie))
}

/// Asks nothing of the account but that it is active: it is the admin who has passed the steps of a login.
pub(in crate::services) async fn impersonate(
    context: &Context,
    identity: &Identity,
    impersonator: Impersonator,
    reason: &str,
    mode: Mode,
) -> Result<Caller> {
    identity.ensure_active()?;
    let policy = lookup::policy(&context.app, &context.realm).await?;
    let proof = Proof::of_impersonation(Source { realm: RealmId::CENTRAL, grant: impersonator.own_grant });
    let progress = Progress::new(Way::Impersonation, proof, Options::plain(mode));

    let mut tx = context.begin().await?;
    let actor = Actor::account(&impersonator.admin, &context.client);
    actor.did("impersonation.started").to_account(&identity.home).with("reason", reason).record(&mut tx).await?;
    let terms = GrantTerms { progress, lifetime: Duration::HOUR, impersonator: Some(impersonator) };
    let (caller, _) = issue_grant(context, &mut tx, identity, policy, terms).await?;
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

pub(super) async fn finish(
    context: &Context,
    identity: &Identity,
    policy: Arc<Policy>,
    progress: Progress,
) -> Result<SignedIn> {
    let (config, key) = (&context.app.config, identity.account.key());
    let (mode, method) = (progress.options.mode, method_for_log(&progress.proof));
    let lifetime = match mode {
        Mode::Token => config.refresh_ttl,
        Mode::Cookie if progress.options.remember => config.remember_lifetime,
        Mode::Cookie => config.session_max,
    };

    let mut tx = context.begin().await?;
    // First, since it locks the account's row: that is the order in which every other change takes its locks.
    accounts::note_login(&mut tx, key).await?;
    if progress.options.revoke_previous {
        grants::revoke(&mut tx, key, Which::InMode(Mode::Token)).await?;
    }
    let terms = GrantTerms { progress, lifetime, impersonator: None };
    let (caller, remember_cookie) = issue_grant(context, &mut tx, identity, policy, terms).await?;
    let refresh = (mode == Mode::Token).then(token::random);
    if let Some(refresh) = &refresh {
        refresh_tokens::insert(&mut tx, Digest::of_token(refresh), caller.grant.id, caller.grant.expires_at).await?;
    }
    attempts::record(&mut tx, &identity.home.email, attempts::SUCCESS, &context.client).await?;
    caller.actor().did("login.succeeded").with("method", method).with("mode", mode).record(&mut tx).await?;
    tx.commit().await?;

    if let Err(error) = tell_central(context, identity).await {
        tracing::warn!(error = error.detail(), "cannot note a login in the central realm");
    }
    let tokens = match refresh {
        Some(refresh) => Some(Tokens { access: tokens::access_token(&caller).await?, refresh }),
        None => None,
    };
    Ok(SignedIn { caller, tokens, remember_cookie })
}

async fn tell_central(context: &Context, identity: &Identity) -> Result<()> {
    let mut tx = context.app.begin(&Realm::Central).await?;
    if let Some(tenant) = identity.realm.tenant() {
        directory::note_login(&mut tx, tenant.id, identity.account.key()).await?;
    }
    statistics::count_login(&mut tx, true).await?;
    tx.commit().await
}
