//! The admin and web guards: the middleware that holds each route to the [`Access`] that it declares.

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::http::request::Parts;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::MethodRouter;

use super::{csrf, same_site, upload};
use crate::access::{CentralAdmin, Owner, Staff, api_keys};
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::platform::values::password::Secret;
use crate::sessions::tokens::jwt;
use crate::sessions::{Caller, Mode, authenticate, devices};
use crate::web::input::{Input, read_body};
use crate::web::route::{Access, Route, speaks_json};
use crate::web::visit::{Origin, Submission, Visit};

#[derive(Clone, Copy)]
struct PageRule {
    access: Access,
    /// For a form: how many path segments up its page is.
    page_is_up: Option<usize>,
    takes_a_file: bool,
}

/// The route's handler behind its guard. `siblings` are the routes on the same hosts.
pub fn protect(route: &Route, siblings: &[&Route]) -> MethodRouter {
    let (handler, access) = (route.handler.clone(), route.access);
    match access {
        Access::Open => handler,
        _ if speaks_json(&route.path) => handler.route_layer(from_fn_with_state(access, guard_api)),
        _ => {
            let is_page = |path: &str| siblings.iter().any(|other| other.method == Method::GET && other.path == path);
            let page_is_up = ancestors(&route.path).position(is_page);
            handler.route_layer(from_fn_with_state(
                PageRule { access, page_is_up, takes_a_file: route.takes_a_file },
                guard_page,
            ))
        }
    }
}

fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| path.rsplit_once('/').map(|(parent, _)| parent))
}

async fn guard_api(State(access): State<Access>, visit: Visit, request: Request, next: Next) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    match access {
        Access::Open => {}
        Access::Guest if visit.mode() == Mode::Cookie && !parts.method.is_safe() => csrf::check(&visit).await?,
        Access::Guest => {}
        Access::Staff(need)
            if let Some(key) = visit.bearer.as_ref().filter(|key| key.expose().starts_with(api_keys::PREFIX)) =>
        {
            let staff = Box::pin(api_keys::authenticate(&visit, key)).await?;
            staff.require(need)?;
            parts.extensions.insert(staff);
        }
        _ => {
            let caller = api_caller(&visit, !parts.method.is_safe(), guards_of(&visit, access, false)?).await?;
            admit(&visit, access, caller, &mut parts).await?;
        }
    }
    Ok(next.run(Request::from_parts(parts, body)).await)
}

/// For a route that takes either a challenge or a signed-in account, once it has found no challenge.
pub async fn account(visit: &Visit) -> Result<Caller> {
    api_caller(visit, true, visit.shared_guards()?).await
}

/// By bearer token if there is one, in which case cookies are not looked at; else by the session.
async fn api_caller(visit: &Visit, changes: bool, guards: &[Guard]) -> Result<Caller> {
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
            .is_some_and(|issuer| issuer == visit.app.config.site.central_origin());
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
    let caller = authenticate::bearer(visit, token.expose()).await?;
    match visit.asked_guard()? {
        Some(guard) if guard != caller.sign_in.account.guard => {
            Err(Error::forbidden(format!("This needs the {guard} guard.")))
        }
        _ => Ok(caller),
    }
}

fn guards_of(visit: &Visit, access: Access, page: bool) -> Result<&'static [Guard]> {
    Ok(match access {
        Access::Guard(Guard::Admin) | Access::CentralAdmin if page => &[Guard::Admin],
        Access::Guard(Guard::Web) | Access::Owner if page => &[Guard::Web],
        Access::Guard(Guard::Web) | Access::Owner => &[Guard::Web, Guard::Admin],
        Access::Staff(_) if page => &[Guard::Admin, Guard::Web],
        _ => visit.shared_guards()?,
    })
}

/// Makes the last checks, and hands the handler the proof that it asks for.
async fn admit(visit: &Visit, access: Access, caller: Caller, parts: &mut Parts) -> Result<()> {
    match access {
        Access::Open | Access::Guest | Access::Account => {}
        Access::Guard(guard) if guard == caller.sign_in.account.guard => {}
        Access::Guard(guard) => return Err(Error::forbidden(format!("This needs the {guard} guard."))),
        Access::Owner => drop(parts.extensions.insert(Owner::verify(&caller)?)),
        Access::CentralAdmin => drop(parts.extensions.insert(Box::pin(central_admin(visit, &caller)).await?)),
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
        devices::abandon(visit, caller.sign_in.id).await?;
        if let Some(browser) = visit.opened_browser() {
            browser.forget(Guard::Admin, reason.clone()).await?;
        }
    }
    verified
}

async fn guard_page(State(rule): State<PageRule>, visit: Visit, request: Request, next: Next) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let (changes, path) = (!parts.method.is_safe(), parts.uri.path().to_owned());
    let page = rule.page_is_up.and_then(|up| ancestors(&path).nth(up)).map(str::to_owned);
    let asked = parts.uri.path_and_query().filter(|_| !changes).and_then(|asked| LocalPath::parse(asked.as_str()));
    let here = asked.or_else(|| LocalPath::parse(page.as_deref()?));
    if !changes && same_site::may_hide_cookies(&visit, &parts.headers) {
        return Ok(same_site::reload(&visit, &parts));
    }

    let browser = visit.browser().await?;
    if !matches!(rule.access, Access::Open | Access::Guest) {
        let guards = guards_of(&visit, rule.access, true)?;
        let admitted = async { admit(&visit, rule.access, browser.first_caller(guards)?, &mut parts).await };
        match admitted.await {
            Err(error) if error.status_and_code().0 == 401 || matches!(error, Error::AccountSuspended) => {
                return Ok(to_login(&visit, guards[0], here, &error));
            }
            admitted => admitted?,
        }
    }
    if changes {
        // The body is read only now, so that no guest can make us store an upload.
        let form = if rule.takes_a_file {
            let (form, file) = Box::pin(upload::read(&visit.app, &parts.headers, body)).await?;
            parts.extensions.insert(file);
            form
        } else {
            Input::parse(&read_body(body).await?)
        };
        // What another site typed is not shown back in a form of ours.
        let _ = visit.submission.set(Submission { path, page: page.filter(|_| visit.origin != Origin::Foreign), form });
        csrf::check(&visit).await?;
    }
    Ok(next.run(Request::from_parts(parts, Body::empty())).await)
}

pub fn to_login(visit: &Visit, guard: Guard, here: Option<LocalPath>, why: &Error) -> Response {
    let query = match why {
        Error::SignedOut(reason) => ("reason", reason.as_str()),
        _ => ("redirect", here.as_deref().unwrap_or_default()),
    };
    Redirect::to(&with_query(visit.login_path(guard), &[query])).into_response()
}
