//! Serves the routes of a program that uses Tenantry as a library, behind our tenant lookup and guards.

use axum::Router;
use axum::body::Body;
use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::body::read_body;
use super::errors::AlreadyPresented;
use super::form_fields::FormFields;
use super::guards::{self, same_site};
use super::headers::{header_text, is_navigation};
use super::visit::{Submission, Visit};
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::LocalPath;
use crate::sessions::Caller;

/// What mounted routes ask of a request, beyond arriving on a tenant's host.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Require {
    /// Anyone who is signed in to the host's tenant, by cookie or bearer token.
    SignedIn,
    /// Anyone who is signed in to the tenant and has this permission, which must be in the roles file.
    Permission(&'static str),
}

/// The signed-in person, as an extractor for mounted routes.
#[derive(Clone)]
pub struct User {
    caller: Caller,
    visit: Visit,
}

impl User {
    /// The account's id.
    pub fn id(&self) -> Uuid {
        self.caller.identity.account.id.0
    }

    /// The email address, in lower case. It is unique only within a tenant, and can change: store [`Self::id`].
    pub fn email(&self) -> &str {
        &self.caller.identity.home.email
    }

    /// The person's name as they typed it, so escape it before you put it in a page.
    pub fn name(&self) -> &str {
        &self.caller.identity.home.name
    }

    /// The names of the person's roles in this tenant.
    pub fn roles(&self) -> &[String] {
        &self.caller.identity.account.roles
    }

    /// The id of the tenant whose host the request came to.
    pub fn tenant_id(&self) -> Uuid {
        self.caller.realm.id().0
    }

    /// The slug of the tenant whose host the request came to. It can change: store [`Self::tenant_id`].
    pub fn tenant_slug(&self) -> &str {
        self.caller.realm.tenant().map_or("", |tenant| &tenant.slug)
    }

    /// Whether the person has `permission` in this tenant.
    pub fn can(&self, permission: &str) -> bool {
        self.caller.can(permission)
    }

    /// The id of the central admin who is acting as this person, if one is.
    pub fn impersonator(&self) -> Option<Uuid> {
        self.caller.impersonator.as_ref().map(|admin| admin.id.0)
    }

    /// For a form's `csrf_token` field. `None` for a request with one of our bearer tokens, which needs none.
    pub fn csrf_token(&self) -> Option<String> {
        self.visit.opened_browser().map(|browser| browser.csrf_token())
    }
}

impl<S: Sync> FromRequestParts<S> for User {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Error::internal("User is only for routes given to Server::mount").into_response())
    }
}

/// Makes every route of `router` check `require`. A request that `router` does not match goes on to our own routes, so
/// its fallback is dropped.
pub fn protect(require: Require, router: Router) -> Router {
    router.reset_fallback().layer(from_fn_with_state(require, guard)).reset_fallback()
}

async fn guard(State(require): State<Require>, visit: Visit, request: Request, next: Next) -> Response {
    let (mut parts, body) = request.into_parts();
    let person_is_looking = visit.bearer.is_none() && is_navigation(&parts.headers);
    let return_to = if parts.method.is_safe() {
        parts.uri.path_and_query().and_then(|asked| LocalPath::parse(asked.as_str()))
    } else {
        None
    };
    if person_is_looking && parts.method.is_safe() && same_site::may_hide_cookies(&visit, &parts.headers) {
        return same_site::reload(&visit, &parts);
    }
    match check_requirement(require, &visit, &mut parts, body).await {
        Ok(body) => next.run(Request::from_parts(parts, body)).await,
        Err(error) if person_is_looking && error.status_and_code().0 == 401 => {
            guards::to_login(&visit, Guard::Web, return_to, &error)
        }
        Err(error) => {
            let keep_as_json = !person_is_looking;
            let mut response = error.into_response();
            if keep_as_json {
                response.extensions_mut().insert(AlreadyPresented);
            }
            response
        }
    }
}

fn is_form(headers: &HeaderMap) -> bool {
    header_text(headers, header::CONTENT_TYPE).is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"))
}

/// Checks `require`, and puts the [`User`] into the request's extensions. Returns the body for the handler, because a
/// form has to be read here to find its CSRF token.
async fn check_requirement(require: Require, visit: &Visit, parts: &mut Parts, mut body: Body) -> Result<Body> {
    let is_write = !parts.method.is_safe();
    let bearer = guards::deciding_bearer(visit);
    if is_write && bearer.is_none() && visit.csrf_header.is_none() && is_form(&parts.headers) {
        let bytes = read_body(body).await?;
        let _ = visit.submission.set(Submission {
            path: parts.uri.path().into(),
            form: FormFields::parse(&bytes),
            page: None,
        });
        body = bytes.into();
    }
    let caller = match bearer {
        Some(token) => guards::by_bearer(visit, token).await?,
        None => guards::by_session(visit, is_write, &[Guard::Web, Guard::Admin]).await?,
    };
    if let Require::Permission(permission) = require {
        caller.require(permission)?;
    }
    parts.extensions.insert(User { caller, visit: visit.clone() });
    Ok(body)
}
