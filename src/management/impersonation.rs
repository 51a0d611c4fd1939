//! A central admin acts as a tenant's user. That needs a reason, lasts an hour at most, and ends with the admin's own
//! sign-in.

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

/// Checks the request and records it in central's audit log. Returns the tenant's context, and the impersonation to
/// begin there.
async fn check_and_record(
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

/// Begins an impersonation, and returns an access token for it.
pub async fn token(
    admin: &CentralAdmin,
    tenant: &Arc<Tenant>,
    user: AccountId,
    reason: &str,
) -> Result<(Caller, AccessToken)> {
    let (target, impersonation) = check_and_record(admin, tenant, user, reason).await?;
    let caller = begin(&target, impersonation, Mode::Token).await?;
    let token = tokens::access_token(&caller).await?;
    Ok((caller, token))
}

/// Returns a hand-off link that begins an impersonation in the browser that opens it.
pub async fn link(admin: &CentralAdmin, tenant: &Arc<Tenant>, user: AccountId, reason: &str) -> Result<String> {
    let (target, impersonation) = check_and_record(admin, tenant, user, reason).await?;
    handoff::link(&target, &Handoff::Impersonation(impersonation)).await
}
