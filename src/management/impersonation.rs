//! A central admin acts as a tenant's user: with a reason, for an hour at most, on a sign-in that hangs on the admin's own.

use std::sync::Arc;

use crate::access::CentralAdmin;
use crate::accounts::{AccountKey, lookup};
use crate::login::handoff::{self, Handoff};
use crate::login::impersonation::{Impersonation, begin};
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{Realm, Tenant};
use crate::platform::values::ids::AccountId;
use crate::platform::values::text::one_line;
use crate::platform::values::validation::Field;
use crate::sessions::tokens::{self, AccessToken};
use crate::sessions::{Caller, Mode};

async fn prepare(
    admin: &CentralAdmin,
    tenant: &Arc<Tenant>,
    user: AccountId,
    reason: &str,
) -> Result<(Context, Impersonation)> {
    let caller = admin.caller.as_ref().ok_or(Error::Unauthenticated)?;
    let target = admin.within(tenant.into());
    tenant.ensure_open()?;
    let identity =
        lookup::find_identity(&admin.app, &target.realm, AccountKey::web(user)).await?.ok_or(Error::NotFound)?;
    let reason = one_line(reason, "reason", 500).field("reason")?;
    identity.ensure_active().map_err(|_| Error::conflict("Only an active account can be impersonated."))?;

    let mut tx = admin.app.begin(&Realm::Central).await?;
    let event = admin.actor.did("impersonation.requested").to_account(&identity.home);
    event.with("tenant", &tenant.slug).with("reason", &reason).record(&mut tx).await?;
    tx.finish((
        target,
        Impersonation { user, admin: caller.identity.account.id, admin_sign_in: caller.sign_in.id, reason },
    ))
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
