//! Carries a sign-in to another host: from central to a tenant, or from a tenant's subdomain to its custom domain.
//!
//! From central, a browser gets a link that works once within a minute, and an app gets tokens directly.
//!
//! A link to a custom domain is also bound to one browser, so that nobody can plant their sign-in in another's:
//!
//! 1. The person agrees on the subdomain, which gives an [`Approval`].
//! 2. The domain sets a nonce in the browser, and sends the browser back with the nonce's hash.
//! 3. The subdomain sees the session that agreed, and trades the approval for a link that needs that nonce.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::impersonation::{self, Impersonation};
use super::machine;
use super::method::Identified;
use super::progress::{LoginOptions, LoginStep};
use crate::access::Owner;
use crate::accounts::{lookup, memberships};
use crate::platform::crypto::token::{self, Digest};
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm};
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::ids::{SignInId, TenantId};
use crate::platform::values::password::Secret;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Proof, Reach, Way};
use crate::sessions::store::sign_ins;
use crate::sessions::{Caller, Mode, authenticate};
use crate::tenants;

/// The ticket behind a hand-off link, stored in the realm that it leads to. It works only while the sign-in that it
/// came from is valid.
#[derive(Serialize, Deserialize)]
pub enum Handoff {
    ToTenant { proof: Proof },
    ToDomain { proof: Proof, nonce_hash: String },
    Impersonation(Impersonation),
}

impl Ticket for Handoff {
    const PURPOSE: &str = "hand-off with a proof";
    const LIFETIME: Duration = Duration::MINUTE;
}

/// A person's consent to be signed in on a custom domain. The domain sees it, and can do nothing with it.
#[derive(Serialize, Deserialize)]
struct Approval {
    #[serde(rename = "grant")]
    sign_in: SignInId,
    domain: String,
}

impl Ticket for Approval {
    const PURPOSE: &str = "hand-off approval";
    const LIFETIME: Duration = Duration::MINUTE;
}

/// Stores `handoff` as a ticket for the target's host, and returns the link that redeems it.
pub async fn link(target: &Context, handoff: &Handoff) -> Result<String> {
    let token = in_transaction!(target.app, &target.realm, |tx| tickets::issue(tx, &target.host, handoff));
    Ok(format!("{}/auth/handoff?token={}", target.own_origin(), token.expose()))
}

fn derived_proof(source: &Caller, target: &Context) -> Proof {
    source.sign_in.proof.clone().derived_from(source.as_source()).through(&target.host)
}

/// Keeps the source sign-in's row past its expiry, because sessions handed off from it check whether it was revoked.
async fn keep_source_row(source: &Caller) -> Result<()> {
    // Long enough for a session on the subdomain, then one on a custom domain, and the challenges before each.
    let until = source.app.now() + source.app.config.session_max * 2 + Duration::HOUR;
    in_transaction!(source.app, &source.identity.realm, |tx| sign_ins::keep(tx, source.sign_in.id, until));
    Ok(())
}

/// The context of the tenant `id`, if the owner belongs to it and it is open.
async fn own_tenant(owner: &Owner, id: TenantId) -> Result<Context> {
    let membership = memberships::find(&owner.app, owner.identity.account.id, id).await?;
    let tenant = membership.ok_or_else(|| Error::forbidden("You do not belong to that organization."))?.tenant;
    if !tenant.exists() {
        return Err(Error::conflict("That organization is still being set up."));
    }
    tenant.ensure_open().map(|()| owner.within(Realm::Tenant(tenant)))
}

pub async fn link_to_tenant(owner: &Owner, id: TenantId) -> Result<String> {
    let target = own_tenant(owner, id).await?;
    keep_source_row(owner).await?;
    link(&target, &Handoff::ToTenant { proof: derived_proof(owner, &target) }).await
}

pub async fn tokens_for_tenant(owner: &Owner, id: TenantId) -> Result<LoginStep> {
    let target = own_tenant(owner, id).await?;
    // Check the owner's sign-in again: it may have been revoked while the request was held open, and the new tokens
    // will not end with it.
    authenticate::recheck(owner, &owner.realm, owner.sign_in.id).await?;
    let options = LoginOptions { device_id: Some(owner.sign_in.device_id.clone()), ..LoginOptions::plain(Mode::Token) };
    sign_in_on_target(&target, owner, Way::SwitchTenant, derived_proof(owner, &target), options).await
}

/// The caller's tenant on the custom domain `name`, if the caller's sign-in may be handed to it.
pub async fn own_domain(caller: &Caller, name: &str) -> Result<Context> {
    caller.in_person()?;
    let name = caller.app.config.site.parse_custom_domain(name).map_err(|_| Error::NotFound)?;
    let host = tenants::custom_domain(&caller.app, &caller.realm, &name).await?.ok_or(Error::NotFound)?;
    // A session on a custom domain, or with tenant reach, cannot be handed off. Otherwise its holder could keep trading
    // it for a new one.
    if caller.host != Host::Ours || caller.sign_in.proof.stored_reach() == Reach::Tenant {
        return Err(Error::forbidden(format!("Sign in at {} to go on to {name}.", caller.link("", &[]))));
    }
    Ok(Context { host, ..Context::clone(caller) })
}

/// Step 1 of a hand-off to a custom domain: records the person's consent. Returns the link to step 2.
pub async fn approve_domain(caller: &Caller, name: &str) -> Result<String> {
    let target = own_domain(caller, name).await?;
    let approval =
        Approval { sign_in: caller.sign_in.id, domain: target.host.custom_domain().unwrap_or_default().into() };
    let token = in_transaction!(caller.app, &caller.realm, |tx| tickets::issue(tx, &Host::Ours, &approval));
    Ok(format!("{}/auth/handoff/begin?token={}", target.own_origin(), token.expose()))
}

fn hash_of(nonce: &Secret) -> String {
    hex::encode(Digest::of_token(nonce).0)
}

/// Step 2 of a hand-off, on the custom domain, which has set `nonce` in the browser. Returns the link to step 3.
pub fn ask_subdomain(context: &Context, approval: &Secret, nonce: &Secret) -> Result<String> {
    if context.host == Host::Ours {
        return Err(Error::InvalidLink);
    }
    Ok(context.link("/auth/handoff/confirm", &[("token", approval.expose()), ("nonce", &hash_of(nonce))]))
}

/// Step 3 of a hand-off to a custom domain, on the subdomain. Returns the link that signs the browser in.
pub async fn link_to_domain(caller: &Caller, approval: &Secret, nonce_hash: &str) -> Result<String> {
    if nonce_hash.len() != 64 {
        return Err(Error::InvalidLink);
    }
    let mut tx = caller.begin().await?;
    let approval = tickets::spend::<Approval>(&mut tx, &caller.host, approval).await?;
    let approval = approval.filter(|approval| approval.sign_in == caller.sign_in.id).ok_or(Error::InvalidLink)?;
    tx.commit().await?;

    let target = own_domain(caller, &approval.domain).await?;
    keep_source_row(caller).await?;
    link(&target, &Handoff::ToDomain { proof: derived_proof(caller, &target), nonce_hash: nonce_hash.into() }).await
}

/// Spends a hand-off link and starts its login. `nonce` comes from the browser's cookie, if there is one.
pub async fn redeem(context: &Context, token: &Secret, nonce: Option<&Secret>) -> Result<LoginStep> {
    let mut tx = context.begin().await?;
    let handoff = tickets::spend::<Handoff>(&mut tx, &context.host, token).await?.ok_or(Error::InvalidLink)?;
    if let Handoff::ToDomain { nonce_hash, .. } = &handoff
        && !nonce.is_some_and(|nonce| token::constant_time_eq(hash_of(nonce), nonce_hash))
    {
        return Err(Error::InvalidLink);
    }
    tx.commit().await?;

    let (way, proof) = match handoff {
        Handoff::ToTenant { proof } => (Way::HandoffToTenant, proof),
        Handoff::ToDomain { proof, .. } => (Way::HandoffToDomain, proof),
        Handoff::Impersonation(impersonation) => return impersonation::begin_session(context, impersonation).await,
    };
    let source = source_of(context, &proof).await?;
    sign_in_on_target(context, &source, way, proof, LoginOptions::plain(Mode::Cookie)).await
}

/// The sign-in that a link came from, if it would still pass a check on its own host.
async fn source_of(context: &Context, proof: &Proof) -> Result<Caller> {
    let source = proof.source().ok_or(Error::InvalidLink)?;
    let realm = realms::find_realm(&context.app, source.realm).await?.ok_or(Error::InvalidLink)?;
    let there = context.within(realm);
    match authenticate::recheck(&there, &there.realm, source.sign_in).await {
        Err(refusal) if refusal.cause().is_none() => Err(Error::InvalidLink),
        checked => checked,
    }
}

/// Signs the source's account in on the target, where it may still need a second factor.
async fn sign_in_on_target(
    target: &Context,
    source: &Caller,
    way: Way,
    proof: Proof,
    options: LoginOptions,
) -> Result<LoginStep> {
    let sign_in = &source.sign_in;
    let identity =
        lookup::find_identity_at_epoch(&target.app, &target.realm, sign_in.account, sign_in.epoch, Error::InvalidLink)
            .await?;
    machine::sign_in(target, &Identified { identity, way, proof }, options).await
}
