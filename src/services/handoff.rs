//! Carries a sign-in from one host to a tenant's: as a link that works once within a minute, or straight to tokens.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::authority::Owner;
use super::impersonation::{self, Impersonation};
use super::login::{self, LoginStep, Options, Progress};
use super::lookup::{self, read};
use super::{Caller, Context, Identity, authenticate, memberships};
use crate::domain::clock::Stamp;
use crate::domain::error::{Error, Result};
use crate::domain::grant::Grant;
use crate::domain::grant::Mode;
use crate::domain::ids::{GrantId, RealmId, TenantId};
use crate::domain::password::Secret;
use crate::domain::tenant::Realm;
use crate::store::tickets::{self, Ticket};

/// Stored in the realm that it leads to, so no other host knows it.
#[derive(Serialize, Deserialize)]
pub(super) enum Handoff {
    /// The account behind this grant, for as long as the grant stands.
    Grant(RealmId, GrantId),
    /// The same, from a tenant's subdomain to this custom domain of it.
    Domain(GrantId, String),
    Impersonation(Impersonation),
}

impl Ticket for Handoff {
    const PURPOSE: &str = "hand-off";
    const LIFETIME: Duration = Duration::MINUTE;
}

pub(super) async fn link(target: &Context, handoff: &Handoff) -> Result<String> {
    let token = read!(target.app, &target.realm, |tx| tickets::issue(tx, handoff));
    Ok(format!("{}/auth/handoff?token={}", target.own_origin(), token.expose()))
}

async fn own_tenant(owner: &Owner, id: TenantId) -> Result<Context> {
    let membership = memberships::find(&owner.app, owner.identity.account.id, id).await?;
    let tenant = membership.ok_or_else(|| Error::forbidden("You do not belong to that organization."))?.tenant;
    if !tenant.exists() {
        return Err(Error::conflict("That organization is still being set up."));
    }
    tenant.ensure_open().map(|()| owner.within(Realm::Tenant(tenant)))
}

pub async fn link_to_tenant(owner: &Owner, id: TenantId) -> Result<String> {
    link(&own_tenant(owner, id).await?, &Handoff::Grant(RealmId::CENTRAL, owner.grant.id)).await
}

/// `domain`, if it is a custom domain of the caller's tenant.
pub async fn own_domain(caller: &Caller, domain: &str) -> Result<String> {
    caller.in_person()?;
    let domain = caller.app.config.site.parse_custom_domain(domain).map_err(|_| Error::NotFound)?;
    lookup::tenant_at(&caller.app, &domain)
        .await?
        .filter(|tenant| caller.realm.id() == tenant.id.into())
        .ok_or(Error::NotFound)?;
    Ok(domain)
}

pub async fn link_to_domain(caller: &Caller, domain: &str) -> Result<String> {
    let domain = own_domain(caller, domain).await?;
    let target = Context { custom_domain: Some(domain.as_str().into()), ..Context::clone(caller) };
    link(&target, &Handoff::Domain(caller.grant.id, domain)).await
}

pub async fn tokens_for_tenant(owner: &Owner, id: TenantId) -> Result<LoginStep> {
    let options = Options { device_id: Some(owner.grant.device_id.clone()), ..Options::plain(Mode::Token) };
    enter(&own_tenant(owner, id).await?, owner, options).await
}

/// Enters the target's login at "account status", with what the source grant has proved and no more.
async fn enter(target: &Context, source: &Caller, options: Options) -> Result<LoginStep> {
    let found = lookup::identity(&target.app, &target.realm, source.grant.account).await?;
    let identity = found.filter(|found: &Identity| found.home.epoch == source.grant.epoch).ok_or(Error::InvalidLink)?;
    let (proved_at, passed_second_factor) = (
        Stamp(if target.custom_domain.is_some() && identity.is_away() {
            Grant::ON_CUSTOM_DOMAIN
        } else {
            source.grant.proved_at
        }),
        source.grant.passed_second_factor,
    );
    login::advance(
        target,
        &identity,
        Progress { proved_at, passed_second_factor, ..Progress::begin(target, options, "hand-off") },
    )
    .await
}

pub async fn redeem(context: &Context, token: &Secret) -> Result<LoginStep> {
    let app = &context.app;
    let handoff = read!(app, &context.realm, |tx| tickets::spend::<Handoff>(tx, token)).ok_or(Error::InvalidLink)?;
    let (realm, id) = match (handoff, context.custom_domain.as_deref()) {
        (Handoff::Impersonation(impersonation), None) => {
            return impersonation::begin_session(context, impersonation).await;
        }
        (Handoff::Grant(realm, id), None) => (realm, id),
        (Handoff::Domain(id, domain), Some(here)) if domain == here => (context.realm.id(), id),
        _ => return Err(Error::InvalidLink),
    };
    let from = context.within(lookup::realm(app, realm).await?.ok_or(Error::InvalidLink)?);
    let source = async {
        authenticate::check(&from, &from.realm, authenticate::unexpired(app, &from.realm, id, app.now()).await?).await
    };
    let source = source.await.map_err(|error| if error.cause().is_some() { error } else { Error::InvalidLink })?;
    enter(context, &source, Options::plain(Mode::Cookie)).await
}
