//! The steps that every login takes after its first factor.

use super::attempts::log_if_refused;
use super::method::{Identified, LoginMethod};
use super::progress::{LoginOptions, LoginStep, Progress};
use super::{challenge, issue};
use crate::accounts::store::directory;
use crate::accounts::{Identity, UserType, memberships, outside_authority};
use crate::platform::error::{Error, Result, Step};
use crate::platform::realms::{self, Realm};
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Reach, Way};
use crate::sessions::{rests_on, second_factor_rule};
use crate::tenants;

/// Runs a login from its first factor until it ends in a sign-in, or waits at a challenge.
pub async fn sign_in(context: &Context, method: &dyn LoginMethod, options: LoginOptions) -> Result<LoginStep> {
    let Identified { identity, way, proof } = method.identify(context).await?;
    let name = method.typed_name().unwrap_or_else(|| identity.home.email.to_string());
    let outcome = next_step(context, &identity, Progress { options, proof: proof.by(way) }).await;
    let step = log_if_refused(context, &name, Some(&identity), outcome).await?;
    method.after_success(context).await?;
    Ok(step)
}

/// Goes on with a login whose challenge has been answered.
pub(super) async fn resume(context: &Context, identity: &Identity, progress: Progress) -> Result<LoginStep> {
    let outcome = next_step(context, identity, progress).await;
    log_if_refused(context, &identity.home.email, Some(identity), outcome).await
}

async fn next_step(context: &Context, identity: &Identity, progress: Progress) -> Result<LoginStep> {
    identity.ensure_active()?;
    outside_authority::ensure_in_good_standing(context, &identity.account).await?;
    check_host(context, identity).await?;
    let proof = &progress.proof;
    if !rests_on::domains_remain(&context.app, &context.realm, proof).await? {
        return Err(Error::ChallengeExpired);
    }
    // A platform account reaches a custom domain only by hand-off, so that its holder never gets used to typing
    // credentials there.
    let is_platform = identity.home.is_platform();
    if is_platform && !proof.domains().is_empty() && proof.way() != Some(Way::HandoffToDomain) {
        return Err(context.needs_full_reach());
    }
    let policy = tenants::policy_of(&context.app, &context.realm).await?;
    let step = if second_factor_rule::owes_second_factor(&context.app, identity, &policy, proof) {
        if identity.home.has_two_factor { Step::SecondFactor } else { Step::SecondFactorSetup }
    } else if identity.home.must_change_password {
        Step::NewPassword
    } else {
        return Ok(LoginStep::SignedIn(Box::new(issue::finish(context, identity, policy, progress).await?)));
    };
    if is_platform && context.reach_of(proof) == Reach::Tenant {
        return Err(context.needs_full_reach());
    }
    challenge::issue(context, identity, step, progress).await
}

/// Refuses an account that belongs on another host, with links to its tenants. Central admits only central admins and
/// owners. The links are safe to show, since the person has passed a first factor.
async fn check_host(context: &Context, identity: &Identity) -> Result<()> {
    let app = &context.app;
    let account = &identity.account;
    let tenants = match (&identity.realm, account.user_type()) {
        (Realm::Tenant(_), _) if identity.realm.id() == context.realm.id() => return Ok(()),
        (Realm::Tenant(tenant), _) => vec![tenant.clone()],
        (Realm::Central, UserType::SuperAdmin) => {
            match in_transaction!(app, &Realm::Central, |tx| directory::tenant_of_admin(tx, account.id)) {
                Some(tenant) => Vec::from_iter(realms::find_tenant(app, tenant).await?),
                None => return Ok(()),
            }
        }
        (Realm::Central, _) if memberships::owns_any(app, account.id).await? => return Ok(()),
        (Realm::Central, _) => {
            memberships::all(app, account.id).await?.into_iter().map(|membership| membership.tenant).collect()
        }
    };
    Err(Error::WrongDomain(tenants.iter().map(|tenant| memberships::tenant_link(app, tenant, account.guard)).collect()))
}
