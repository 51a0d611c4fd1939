//! A central admin acts as a tenant's user: with a reason, for an hour at most, on a grant that hangs on the admin's own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::authority::CentralAdmin;
use super::handoff::{self, Handoff};
use super::login::{self, Impersonator, LoginStep, SignedIn};
use super::tokens::{self, AccessToken};
use super::{Caller, Context, authenticate, lookup};
use crate::domain::account::AccountKey;
use crate::domain::error::{Error, Result};
use crate::domain::grant::Mode;
use crate::domain::ids::{AccountId, GrantId};
use crate::domain::tenant::{Realm, Tenant};
use crate::domain::text::one_line;
use crate::domain::validation::Field;

#[derive(Serialize, Deserialize)]
pub(super) struct Impersonation {
    user: AccountId,
    admin: AccountId,
    admin_grant: GrantId,
    reason: String,
}

async fn prepare(
    admin: &CentralAdmin,
    tenant: &Arc<Tenant>,
    user: AccountId,
    reason: &str,
) -> Result<(Context, Impersonation)> {
    let caller = admin.caller.as_ref().ok_or(Error::Unauthenticated)?;
    let target = admin.within(tenant.into());
    tenant.ensure_open()?;
    let identity = lookup::identity(&admin.app, &target.realm, AccountKey::web(user)).await?.ok_or(Error::NotFound)?;
    let reason = one_line(reason, "reason", 500).field("reason")?;
    identity.ensure_active().map_err(|_| Error::conflict("Only an active account can be impersonated."))?;

    let mut tx = admin.app.begin(&Realm::Central).await?;
    let event = admin.actor.did("impersonation.requested").to_account(&identity.home);
    event.with("tenant", &tenant.slug).with("reason", &reason).record(&mut tx).await?;
    tx.finish((target, Impersonation { user, admin: caller.identity.account.id, admin_grant: caller.grant.id, reason }))
        .await
}

pub async fn token(
    admin: &CentralAdmin,
    tenant: &Arc<Tenant>,
    user: AccountId,
    reason: &str,
) -> Result<(Caller, AccessToken)> {
    let (target, impersonation) = prepare(admin, tenant, user, reason).await?;
    let caller = begin(&target, impersonation, Mode::Token).await?;
    tokens::access_token(&caller).await.map(|token| (caller, token))
}

/// A hand-off into a browser session.
pub async fn link(admin: &CentralAdmin, tenant: &Arc<Tenant>, user: AccountId, reason: &str) -> Result<String> {
    let (target, impersonation) = prepare(admin, tenant, user, reason).await?;
    handoff::link(&target, &Handoff::Impersonation(impersonation)).await
}

pub(super) async fn begin_session(context: &Context, impersonation: Impersonation) -> Result<LoginStep> {
    let caller = begin(context, impersonation, Mode::Cookie).await?;
    Ok(LoginStep::Granted(Box::new(SignedIn { caller, tokens: None, remember_cookie: None })))
}

async fn begin(context: &Context, asked: Impersonation, mode: Mode) -> Result<Caller> {
    let app = &context.app;
    let admin = authenticate::impersonator(app, AccountKey::admin(asked.admin), asked.admin_grant).await?;
    let identity = lookup::identity(app, &context.realm, AccountKey::web(asked.user)).await?.ok_or(Error::NotFound)?;
    let impersonator = Impersonator { admin, own_grant: asked.admin_grant };
    login::impersonate(context, &identity, impersonator, &asked.reason, mode).await
}
