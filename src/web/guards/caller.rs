//! Finds out who is calling, by bearer token or by session, and holds them to what a route asks for.

use axum::http::request::Parts;

use super::csrf;
use crate::access::{CentralAdmin, Owner, Staff, api_keys};
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::sessions::tokens::jwt;
use crate::sessions::{Caller, authenticate, devices};
use crate::web::route::Access;
use crate::web::visit::Visit;

/// For a route that takes either a challenge or a signed-in account, once it has found no challenge.
pub async fn account(visit: &Visit) -> Result<Caller> {
    api_caller(visit, true, visit.shared_guards()?).await
}

/// By bearer token if there is one, in which case cookies are not looked at; else by the session.
pub(super) async fn api_caller(visit: &Visit, changes: bool, guards: &[Guard]) -> Result<Caller> {
    match &visit.bearer {
        Some(token) => by_bearer(visit, token).await,
        None => by_session(visit, changes, guards).await,
    }
}

/// For a request to the operator's application, which may have bearer tokens of its own: the token that is to decide.
/// Beside cookies that is only one which claims to be ours, whether or not it is genuine.
pub fn deciding_bearer(visit: &Visit) -> Option<&Secret> {
    let token = visit.bearer.as_ref()?;
    let decides = visit.cookies.is_empty()
        || token.expose().starts_with(api_keys::PREFIX)
        || jwt::unverified_issuer(token.expose())
            .is_some_and(|issuer| issuer == visit.context.app.config.site.central_origin());
    decides.then_some(token)
}

/// A request that `changes` something also needs the CSRF token.
pub async fn by_session(visit: &Visit, changes: bool, guards: &[Guard]) -> Result<Caller> {
    let caller = visit.browser().await?.first_caller(guards)?;
    if changes {
        csrf::check(visit).await?;
    }
    Ok(caller)
}

pub async fn by_bearer(visit: &Visit, token: &Secret) -> Result<Caller> {
    let caller = authenticate::bearer(&visit.context, token.expose()).await?;
    match visit.asked_guard()? {
        Some(guard) if guard != caller.sign_in.account.guard => {
            Err(Error::forbidden(format!("This needs the {guard} guard.")))
        }
        _ => Ok(caller),
    }
}

pub(super) fn guards_to_try(visit: &Visit, access: Access, page: bool) -> Result<&'static [Guard]> {
    Ok(match access {
        Access::Guard(Guard::Admin) | Access::CentralAdmin if page => &[Guard::Admin],
        Access::Guard(Guard::Web) | Access::Owner if page => &[Guard::Web],
        Access::Guard(Guard::Web) | Access::Owner => &[Guard::Web, Guard::Admin],
        Access::Staff(_) if page => &[Guard::Admin, Guard::Web],
        _ => visit.shared_guards()?,
    })
}

/// Makes the last checks, and hands the handler the proof that it asks for.
pub(super) async fn check_access(visit: &Visit, access: Access, caller: Caller, parts: &mut Parts) -> Result<()> {
    match access {
        Access::Open | Access::Guest | Access::Account => {}
        Access::Guard(guard) if guard == caller.sign_in.account.guard => {}
        Access::Guard(guard) => return Err(Error::forbidden(format!("This needs the {guard} guard."))),
        Access::Owner => {
            parts.extensions.insert(Owner::verify(&caller)?);
        }
        Access::CentralAdmin => {
            parts.extensions.insert(Box::pin(central_admin(visit, &caller)).await?);
        }
        Access::Staff(need) => {
            let staff = Box::pin(Staff::of(&caller)).await?;
            staff.require(need)?;
            parts.extensions.insert(staff);
        }
    }
    parts.extensions.insert(caller);
    Ok(())
}

/// The second layer that keeps tenant admins out of the central console. One who is found is signed out.
pub async fn central_admin(visit: &Visit, caller: &Caller) -> Result<CentralAdmin> {
    let verified = CentralAdmin::verify(caller).await;
    if let Err(reason @ Error::SignedOut(_)) = &verified {
        devices::abandon(&visit.context, caller.sign_in.id).await?;
        if let Some(browser) = visit.opened_browser() {
            browser.forget(Guard::Admin, reason.clone()).await?;
        }
    }
    verified
}
