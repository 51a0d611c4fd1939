//! What is known about one request, shared by the middleware and the handler.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use tokio::sync::OnceCell;

use super::browser::Browser;
use super::cookies::{Cookies, Kind};
use super::input::{At, Input};
use super::middleware::csrf;
use super::middleware::upload::Upload;
use crate::access::{CentralAdmin, Owner, Staff};
use crate::accounts::Guard;
use crate::management::logs::Logs;
use crate::management::people::admins::Admins;
use crate::management::tenants;
use crate::management::tenants::domains::Domains;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;
use crate::platform::values::password::Secret;
use crate::platform::values::validation::{Field, optional};
use crate::sessions::{Caller, Mode, remember};

/// How the `Origin` header relates to this host.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// Or absent.
    Own,
    /// In `CORS_ORIGINS`.
    Listed,
    Foreign,
}

#[derive(Clone)]
pub struct Visit(Arc<Facts>);

pub struct Facts {
    pub context: Context,
    pub origin: Origin,
    pub query: Input,
    pub cookies: Cookies,
    pub bearer: Option<Secret>,
    pub csrf_header: Option<String>,
    /// Set by the guard when a page's form is posted.
    pub submission: OnceLock<Submission>,
    /// Set when that form was refused and its page is being shown again.
    pub refusal: OnceLock<Error>,
    browser: OnceCell<Browser>,
}

pub struct Submission {
    pub path: String,
    pub form: Input,
    /// The page that holds the form.
    pub page: Option<String>,
}

impl Deref for Visit {
    type Target = Facts;

    fn deref(&self) -> &Facts {
        &self.0
    }
}

impl Deref for Facts {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

pub fn header_text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

pub fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let credentials = header_text(headers, header::AUTHORIZATION)?;
    let (scheme, token) = credentials.split_once(' ').unwrap_or((credentials, ""));
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Whether a browser is loading this as a page, as opposed to a script fetching it.
pub fn is_navigation(headers: &HeaderMap) -> bool {
    match header_text(headers, "sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => header_text(headers, header::ACCEPT).is_some_and(|accept| accept.contains("text/html")),
    }
}

impl Visit {
    pub fn new(context: Context, origin: Origin, headers: &HeaderMap, query: Option<&str>) -> Self {
        Self(Arc::new(Facts {
            context,
            origin,
            query: Input::parse(query.unwrap_or_default().as_bytes()),
            cookies: Cookies::of(headers),
            bearer: bearer_token(headers).map(Secret::new),
            csrf_header: headers.get(csrf::HEADER).map(|value| value.to_str().unwrap_or_default().to_owned()),
            submission: OnceLock::new(),
            refusal: OnceLock::new(),
            browser: OnceCell::new(),
        }))
    }

    /// The session behind the cookies, read once.
    pub async fn browser(&self) -> Result<&Browser> {
        self.0.browser.get_or_try_init(|| Browser::open(&self.context, &self.cookies)).await
    }

    pub fn opened_browser(&self) -> Option<&Browser> {
        self.0.browser.get()
    }

    /// After a change of credentials: gives this browser new cookies, so that a copy of the old ones opens nothing.
    pub async fn rekey(&self, caller: &Caller) -> Result<()> {
        match self.opened_browser() {
            Some(browser) => browser.sign_in(&remember::rekey(caller).await?).await,
            None => Ok(()),
        }
    }

    /// The nonce that this host has set in the browser, if it is one that we could have made.
    pub fn nonce(&self) -> Option<Secret> {
        let value = self.cookies.get(self, Kind::Nonce)?;
        (value.len() == 64 && hex::decode(value).is_ok()).then(|| Secret::new(value))
    }

    /// For the API: a request that carries the CSRF header, and no bearer token, wants a session.
    pub fn mode(&self) -> Mode {
        if self.csrf_header.is_some() && self.bearer.is_none() { Mode::Cookie } else { Mode::Token }
    }

    pub fn asked_guard(&self) -> Result<Option<Guard>> {
        Ok(optional(self.query.get("guard"), str::parse).field("guard")?)
    }

    /// The guards that a shared route tries, in order.
    pub fn shared_guards(&self) -> Result<&'static [Guard]> {
        Ok(match self.asked_guard()? {
            Some(Guard::Admin) => &[Guard::Admin],
            Some(Guard::Web) => &[Guard::Web],
            None if self.realm.is_central() => &[Guard::Admin, Guard::Web],
            None => &[Guard::Web, Guard::Admin],
        })
    }

    pub fn login_path(&self, guard: Guard) -> &'static str {
        if self.realm.is_central() { "/tenant/login" } else { guard.tenant_login_path() }
    }

    pub fn console_path(&self) -> &str {
        self.home_path(Guard::Admin)
    }

    pub fn home_path(&self, guard: Guard) -> &str {
        match (self.realm.is_central(), guard) {
            (true, Guard::Admin) => "/saas/admin",
            (true, Guard::Web) => "/tenant/provisioning",
            (false, Guard::Admin) => "/admin",
            (false, Guard::Web) => &self.app.config.home_path,
        }
    }
}

/// Lets handlers take what the middleware established. A handler that asks for more than its route's guard gives is refused.
macro_rules! from_middleware {
    ($($kind:ty),+) => {$(
        impl<S: Sync> FromRequestParts<S> for $kind {
            type Rejection = Error;

            async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
                let missing = || Error::internal(concat!("no middleware provided a ", stringify!($kind)));
                parts.extensions.get::<Self>().cloned().ok_or_else(missing)
            }
        }
    )+};
}
from_middleware!(Visit, Caller, Owner, CentralAdmin, Staff, Upload);

/// For what both consoles have: made from whichever authority the route's guard established.
macro_rules! from_either_console {
    ($($kind:ty),+) => {$(
        impl<S: Sync> FromRequestParts<S> for $kind {
            type Rejection = Error;

            async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
                match parts.extensions.get::<CentralAdmin>() {
                    Some(admin) => Ok(Self::central(admin)),
                    None => Self::of_tenant(&Staff::from_request_parts(parts, state).await?),
                }
            }
        }
    )+};
}
from_either_console!(Admins, Logs);

/// The host's tenant's, or on central those of the tenant in the path.
impl<S: Send + Sync> FromRequestParts<S> for Domains {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct OfTenant {
            id: TenantId,
        }
        let Some(admin) = parts.extensions.get::<CentralAdmin>().cloned() else {
            return Self::of_tenant(&Staff::from_request_parts(parts, state).await?);
        };
        let At(OfTenant { id }) = At::from_request_parts(parts, state).await?;
        Ok(Self::central(&admin, tenants::find(&admin, id).await?))
    }
}
