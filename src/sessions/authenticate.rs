//! The check behind every request: from a token or a session to a [`Caller`].

use std::sync::Arc;

use super::activity::note_use;
use super::caller::Caller;
use super::second_factor_rule::owes_second_factor;
use super::session_record::GuardSession;
use super::sign_in::{CachedSignIn, Mode};
use super::store::sign_ins;
use super::tokens::signing_keys;
use super::{lookup, rests_on};
use crate::accounts::{self, Account, AccountKey, Guard, UserType, memberships, outside_authority};
use crate::platform::error::{Error, Reason, Result};
use crate::platform::realms::Realm;
use crate::platform::realms::host::Host;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, SignInId};
use crate::platform::{App, Context, in_transaction};
use crate::tenants;
use crate::tenants::policy::Policy;

/// Checks an access token and the sign-in behind it.
pub async fn bearer(context: &Context, token: &str) -> Result<Caller> {
    let now = context.app.now();
    let claims = signing_keys::verify(&context.app, token).await?;
    if now.unix_timestamp() >= claims.exp {
        return Err(Error::TokenExpired);
    }
    let realm = match claims.realm() {
        Some(id) if id == context.realm.id() => &context.realm,
        Some(RealmId::CENTRAL) if claims.ut == UserType::SuperAdmin && context.host == Host::Ours => &Realm::Central,
        Some(_) => return Err(Error::CrossTenant),
        None => return Err(Error::Unauthenticated),
    };
    let sign_in = unexpired(&context.app, realm, claims.sid, now).await?;
    if sign_in.mode != Mode::Token || sign_in.account.id != claims.sub {
        return Err(Error::Unauthenticated);
    }
    let caller = check(context, realm, sign_in).await?;
    if realm.id() != context.realm.id() && !caller.identity.account.is_central_admin() {
        return Err(Error::CrossTenant);
    }
    if context.host != Host::Ours {
        Box::pin(token_came_through_domain(&caller)).await?;
    }
    note_use(&caller, now);
    Ok(caller)
}

/// Records in a token's proof that it was sent to a custom domain, and may therefore be in the tenant's hands.
///
/// A platform account's token is also refused. A domain could withhold a token from us and use it elsewhere, so no app
/// may be built on sending one there.
pub async fn token_came_through_domain(caller: &Caller) -> Result<()> {
    let Host::Custom(domain) = &caller.host else { return Ok(()) };
    let sign_in = &caller.sign_in;
    if !sign_in.proof.domains().contains(domain) {
        in_transaction!(caller.app, &caller.realm, |tx| sign_ins::change_proof(tx, sign_in.id, |proof| proof
            .through(&caller.host)));
    }
    // An impersonation never had full reach, and a sign-in from before proofs goes on working where it did.
    if caller.identity.home.is_platform() && caller.impersonator.is_none() && !sign_in.proof.host_is_unrecorded() {
        return Err(Error::forbidden(format!(
            "This account is shared between organizations, so its tokens work only at {}.",
            caller.link("", &[])
        )));
    }
    Ok(())
}

/// Checks the sign-in that a browser session holds for one guard.
pub async fn session(context: &Context, guard_session: GuardSession) -> Result<Caller> {
    let config = &context.app.config;
    let now = context.app.now();
    if now - guard_session.since >= config.session_max {
        return Err(Error::Unauthenticated);
    }
    let lapsed =
        |sign_in: &CachedSignIn| now >= sign_in.expires_at || now - sign_in.usage.lock().seen > config.session_idle;
    let sign_in = lookup::find_sign_in(&context.app, &context.realm, guard_session.sign_in, lapsed).await?;
    let sign_in = sign_in.filter(|sign_in| guard_session.since >= sign_in.awake_since).ok_or(Error::Unauthenticated)?;
    let caller = check(context, &context.realm, sign_in).await?;
    note_use(&caller, now);
    Ok(caller)
}

/// Finds a sign-in that has not expired. Checks nothing else.
pub async fn unexpired(app: &App, realm: &Realm, id: SignInId, now: Time) -> Result<Arc<CachedSignIn>> {
    lookup::find_sign_in(app, realm, id, |sign_in| now >= sign_in.expires_at).await?.ok_or(Error::Unauthenticated)
}

/// Checks that a sign-in of `realm` is still valid. The account is checked first, so that a refusal names the real
/// reason.
pub async fn check(context: &Context, realm: &Realm, sign_in: Arc<CachedSignIn>) -> Result<Caller> {
    let app = &context.app;
    let Some(identity) = accounts::lookup::find_identity(app, realm, sign_in.account).await? else {
        // Deleting an admin revokes its sign-ins. So a missing admin whose sign-in is not revoked has become a tenant
        // admin: its `tenant_id` was set, which hides it from central.
        let moved = realm.is_central() && sign_in.account.guard == Guard::Admin && sign_in.revoked.is_none();
        return Err(if moved { Error::SignedOut(Reason::TenantAdmin) } else { Error::AccountInactive });
    };
    identity.ensure_active()?;
    if sign_in.revoked.is_some() || sign_in.epoch != identity.home.epoch {
        return Err(Error::Unauthenticated);
    }
    if !rests_on::is_intact(app, realm, &sign_in).await? {
        return Err(Error::Unauthenticated);
    }
    if !context.signing_out {
        outside_authority::ensure_in_good_standing(context, &identity.account).await?;
    }
    let policy = tenants::policy_of(app, &context.realm).await?;
    let impersonator = match sign_in.impersonator_id.zip(sign_in.impersonator_sign_in) {
        Some((admin, own_sign_in)) => Some(Box::pin(impersonator(app, AccountKey::admin(admin), own_sign_in)).await?),
        None if owes_second_factor(app, &identity, &policy, &sign_in.proof) => {
            return Err(Error::SignedOut(Reason::SecondFactor));
        }
        None => None,
    };
    if identity.account.user_type() == UserType::Owner && realm.is_central() {
        let owns = Box::pin(memberships::owns_any(app, identity.account.id)).await?;
        if !owns {
            return Err(Error::SignedOut(Reason::NotOwner));
        }
    }
    Ok(Caller { context: context.clone(), identity, sign_in, policy, impersonator })
}

/// Checks a sign-in as a new request would, for work that began a while ago or on another host.
pub async fn recheck(context: &Context, realm: &Realm, id: SignInId) -> Result<Caller> {
    let sign_in = unexpired(&context.app, realm, id, context.app.now()).await?;
    check(context, realm, sign_in).await
}

/// The central admin behind an impersonation, for as long as that admin's own sign-in is valid.
pub async fn impersonator(app: &App, admin: AccountKey, own_sign_in: SignInId) -> Result<Arc<Account>> {
    let sign_in = unexpired(app, &Realm::Central, own_sign_in, app.now()).await?;
    let identity =
        accounts::lookup::find_identity_at_epoch(app, &Realm::Central, admin, sign_in.epoch, Error::Unauthenticated)
            .await?;
    let now = app.now();
    let can_idle = sign_in.mode == Mode::Cookie && sign_in.remember_hash.is_none();
    let idle = |sign_in: &CachedSignIn| can_idle && now - sign_in.usage.lock().seen > app.config.session_idle;
    let is_valid = sign_in.revoked.is_none()
        && identity.ensure_active().is_ok()
        && !owes_second_factor(app, &identity, &Policy::default(), &sign_in.proof)
        && lookup::find_sign_in(app, &Realm::Central, own_sign_in, idle).await?.is_some();
    if is_valid { Ok(identity.account) } else { Err(Error::Unauthenticated) }
}
