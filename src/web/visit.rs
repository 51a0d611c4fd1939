//! What is known about one request, shared by the middleware and the handler.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use axum::http::HeaderMap;
use tokio::sync::OnceCell;

use super::browser::Browser;
use super::cookies::{CookieKind, Cookies};
use super::csrf_token;
use super::form_fields::FormFields;
use super::headers::bearer_token;
use crate::accounts::Guard;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::platform::values::validation::{Field, optional};
use crate::sessions::{Caller, Mode, remember};

/// How the `Origin` header relates to this host.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// The header names this host, or is absent.
    Own,
    /// The header names an origin in `CORS_ORIGINS`.
    Listed,
    Foreign,
}

/// A shared handle on one request's [`VisitData`].
#[derive(Clone)]
pub struct Visit(Arc<VisitData>);

pub struct VisitData {
    pub context: Context,
    pub origin: Origin,
    pub query: FormFields,
    pub cookies: Cookies,
    pub bearer: Option<Secret>,
    pub csrf_header: Option<String>,
    /// Set by the route guard when a page's form is posted.
    pub submission: OnceLock<Submission>,
    /// Set when the posted form was refused and its page is being shown again.
    pub refusal: OnceLock<Error>,
    browser: OnceCell<Browser>,
}

/// A form that was posted, and the path that it was posted to.
pub struct Submission {
    pub path: String,
    pub form: FormFields,
    /// The path of the page that holds the form, if that page may be shown again after a refusal.
    pub page: Option<String>,
}

impl Deref for Visit {
    type Target = VisitData;

    fn deref(&self) -> &VisitData {
        &self.0
    }
}

impl Visit {
    pub fn new(context: Context, origin: Origin, headers: &HeaderMap, query: Option<&str>) -> Self {
        Self(Arc::new(VisitData {
            context,
            origin,
            query: FormFields::parse(query.unwrap_or_default().as_bytes()),
            cookies: Cookies::of(headers),
            bearer: bearer_token(headers).map(Secret::new),
            csrf_header: headers.get(csrf_token::HEADER).map(|value| value.to_str().unwrap_or_default().to_owned()),
            submission: OnceLock::new(),
            refusal: OnceLock::new(),
            browser: OnceCell::new(),
        }))
    }

    /// The session behind the cookies, read once.
    pub async fn browser(&self) -> Result<&Browser> {
        self.0.browser.get_or_try_init(|| Browser::open(&self.context, &self.cookies)).await
    }

    /// The session, if [`Self::browser`] has already read it during this request.
    pub fn opened_browser(&self) -> Option<&Browser> {
        self.0.browser.get()
    }

    /// After a change of credentials: gives this browser new cookies, so that a copy of the old ones no longer works.
    pub async fn rekey(&self, caller: &Caller) -> Result<()> {
        match self.opened_browser() {
            Some(browser) => browser.sign_in(&remember::rekey(caller).await?).await,
            None => Ok(()),
        }
    }

    pub fn cookie(&self, kind: CookieKind) -> Option<&str> {
        self.cookies.get(&self.context, kind)
    }

    /// The nonce that this host has set in the browser, if it is one that we could have made.
    pub fn nonce(&self) -> Option<Secret> {
        let value = self.cookie(CookieKind::Nonce)?;
        (value.len() == 64 && hex::decode(value).is_ok()).then(|| Secret::new(value))
    }

    /// For the API: a request that carries the CSRF header, and no bearer token, wants a session.
    pub fn mode(&self) -> Mode {
        if self.csrf_header.is_some() && self.bearer.is_none() { Mode::Cookie } else { Mode::Token }
    }

    /// The guard that `?guard=` names, if any.
    pub fn asked_guard(&self) -> Result<Option<Guard>> {
        Ok(optional(self.query.get("guard"), str::parse).field("guard")?)
    }

    /// The guards to try, in order, on a route that both admins and users may call.
    pub fn shared_guards(&self) -> Result<&'static [Guard]> {
        Ok(match self.asked_guard()? {
            Some(Guard::Admin) => &[Guard::Admin],
            Some(Guard::Web) => &[Guard::Web],
            None if self.context.realm.is_central() => &[Guard::Admin, Guard::Web],
            None => &[Guard::Web, Guard::Admin],
        })
    }

    pub fn login_path(&self, guard: Guard) -> &'static str {
        if self.context.realm.is_central() { "/tenant/login" } else { guard.tenant_login_path() }
    }

    /// The first page of this realm's admin console.
    pub fn console_path(&self) -> &str {
        self.home_path(Guard::Admin)
    }

    /// Where someone who is signed in on `guard` goes if they have asked for no other page.
    pub fn home_path(&self, guard: Guard) -> &str {
        match (self.context.realm.is_central(), guard) {
            (true, Guard::Admin) => "/saas/admin",
            (true, Guard::Web) => "/tenant/provisioning",
            (false, Guard::Admin) => "/admin",
            (false, Guard::Web) => &self.context.app.config.home_path,
        }
    }
}
