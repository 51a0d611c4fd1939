//! Checks what a sign-in depends on: the custom domains that it has passed through and, in a browser, the sign-in that
//! it was handed off from. It ends when any of them does.
//!
//! These can be in other realms, which one transaction cannot reach. So every check of a sign-in looks them up, through
//! the caches.

use super::lookup;
use super::proof::{Proof, Source};
use super::sign_in::{Revoked, SignIn};
use crate::platform::App;
use crate::platform::error::Result;
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm, UnrecordedSignIns};
use crate::tenants;

/// Whether a sign-in of `realm` still has all that it rests on.
pub async fn is_intact(app: &App, realm: &Realm, sign_in: &SignIn) -> Result<bool> {
    Ok(domains_remain(app, realm, &sign_in.proof).await? && sources_remain(app, sign_in.linked_source()).await?)
}

/// Whether the tenant still has every domain that `proof` has, or may have, passed through.
pub async fn domains_remain(app: &App, realm: &Realm, proof: &Proof) -> Result<bool> {
    let lost_a_domain = realm.tenant().is_some_and(|tenant| tenant.unrecorded_sign_ins == UnrecordedSignIns::Ended);
    if proof.host_is_unrecorded() && lost_a_domain {
        return Ok(false);
    }
    for domain in proof.domains() {
        let now = Box::pin(tenants::custom_domain(app, realm, &domain.name)).await?;
        if !matches!(now, Some(Host::Custom(now)) if now == *domain) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether no sign-in has been revoked on the way from `first` back to the login. That is two steps at most: from a
/// custom domain to the subdomain, and on to central. A source that has only idled or expired ends nothing.
pub async fn sources_remain(app: &App, first: Option<Source>) -> Result<bool> {
    let mut next = first;
    while let Some(source) = next {
        let Some(realm) = Box::pin(realms::find_realm(app, source.realm)).await? else { return Ok(false) };
        let Some(sign_in) = Box::pin(lookup::find_sign_in(app, &realm, source.sign_in, |_| false)).await? else {
            return Ok(false);
        };
        if sign_in.revoked == Some(Revoked::WithHandoffs) {
            return Ok(false);
        }
        next = sign_in.linked_source();
    }
    Ok(true)
}
