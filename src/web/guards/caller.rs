//! Finds out who is calling, by bearer token or by session, and checks that they have the access that a route needs.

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

/// The signed-in caller of a route that takes either a challenge or a sign-in, when the request has no challenge. A
/// session also needs the CSRF token.
pub async fn account(visit: &Visit) -> Result<Caller> {
    api_caller(visit, true, visit.shared_guards()?).await
}

/// The caller of an API route: by bearer token if there is one, in which case cookies are ignored; else by the session.
pub(super) async fn api_caller(visit: &Visit, is_write: bool, guards: &[Guard]) -> Result<Caller> {
    match &visit.bearer {
        Some(token) => by_bearer(visit, token).await,
        None => by_session(visit, is_write, guards).await,
    }
}

/// The bearer token by which to authenticate a request to the operator's application, or `None` to use the session.
/// That application may have bearer tokens of its own. So if the request also has cookies, a token counts only if it
/// claims to be ours, whether or not it is genuine.
pub fn deciding_bearer(visit: &Visit) -> Option<&Secret> {
    let token = visit.bearer.as_ref()?;
    let decides = visit.cookies.is_empty()
        || token.expose().starts_with(api_keys::PREFIX)
        || jwt::unverified_issuer(token.expose())
            .is_some_and(|issuer| issuer == visit.context.app.config.site.central_origin());
    decides.then_some(token)
}

/// The caller on the first of `guards` that is signed in. If `is_write`, the request also needs the CSRF token.
pub async fn by_session(visit: &Visit, is_write: bool, guards: &[Guard]) -> Result<Caller> {
    let caller = visit.browser().await?.first_caller(guards)?;
    if is_write {
        csrf::check(visit).await?;
    }
    Ok(caller)
}

/// The caller whom an access token belongs to. They must be on the guard that `?guard=` names, if it names one.
pub async fn by_bearer(visit: &Visit, token: &Secret) -> Result<Caller> {
    let caller = authenticate::bearer(&visit.context, token.expose()).await?;
    match visit.asked_guard()? {
        Some(guard) if guard != caller.sign_in.account.guard => {
            Err(Error::forbidden(format!("This needs the {guard} guard.")))
        }
        _ => Ok(caller),
    }
}

pub(super) fn guards_to_try(visit: &Visit, access: Access, is_page: bool) -> Result<&'static [Guard]> {
    Ok(match access {
        Access::Guard(Guard::Admin) | Access::CentralAdmin if is_page => &[Guard::Admin],
        Access::Guard(Guard::Web) | Access::Owner if is_page => &[Guard::Web],
        Access::Guard(Guard::Web) | Access::Owner => &[Guard::Web, Guard::Admin],
        Access::Staff(_) if is_page => &[Guard::Admin, Guard::Web],
        _ => visit.shared_guards()?,
    })
}

/// Checks that `caller` has `access`. Puts the caller into the request's extensions for the handler, along with the
/// `Owner`, `CentralAdmin` or `Staff` that the check produced.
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

/// Verifies that `caller` is a central admin. This is a second defence against tenant admins in the central console:
/// one who gets this far is signed out.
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
