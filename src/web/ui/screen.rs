//! What a page's handler starts from: the realm's look, the signed-in person, and a refused form if there is one.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::Redirect;
use uuid::Uuid;

use super::Html;
use super::form::{Field, Form};
use super::notice::Notice;
use super::page::{Page, Shell};
use super::parts::Link;
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Stamp;
use crate::platform::values::local_path::with_query;
use crate::sessions::Caller;
use crate::tenants;
use crate::tenants::policy::Policy;
use crate::web::pages::navigation;
use crate::web::visit::{Submission, Visit};

pub struct Screen {
    visit: Visit,
    pub policy: Arc<Policy>,
    pub(super) path: String,
    pub(super) csrf_token: String,
    /// Set by a form that shows every error of the refusal beside its field.
    pub(super) claimed: Arc<AtomicBool>,
    /// With the main navigation.
    signed_in: Option<(Caller, Vec<(&'static str, String)>)>,
}

impl Deref for Screen {
    type Target = Visit;

    fn deref(&self) -> &Visit {
        &self.visit
    }
}

impl<S: Sync> FromRequestParts<S> for Screen {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let visit = Visit::from_request_parts(parts, state).await?;
        let signed_in = match parts.extensions.get::<Caller>() {
            Some(caller) => Some((caller.clone(), navigation::of(caller).await?)),
            None => None,
        };
        Ok(Self {
            policy: tenants::policy_of(&visit.app, &visit.realm).await?,
            csrf_token: visit.browser().await?.csrf_token(),
            path: parts.uri.path().into(),
            claimed: Arc::default(),
            signed_in,
            visit,
        })
    }
}

impl Visit {
    /// A local URL that keeps the guard which the request named.
    pub fn url(&self, path: &str) -> String {
        if path.contains("guard=") {
            return path.into();
        }
        with_query(path, &[("guard", self.asked_guard().ok().flatten().map_or("", Guard::as_str))])
    }

    /// Where a form leads when it went through.
    pub fn done(&self, path: &str, notice: Notice) -> Redirect {
        Redirect::to(&with_query(&self.url(path), &[("notice", notice.key())]))
    }

    /// From the posted form if there is one, else from the query.
    pub fn param(&self, name: &str) -> &str {
        self.submission.get().and_then(|submission| submission.form.get(name)).unwrap_or(self.query.text(name))
    }
}

impl Screen {
    pub(super) fn refused(&self) -> Option<(&Submission, &Error)> {
        self.submission.get().zip(self.refusal.get())
    }

    /// After the session has changed under a page that is still being made.
    pub async fn with_fresh_token(self) -> Result<Self> {
        Ok(Self { csrf_token: self.browser().await?.csrf_token(), ..self })
    }

    /// A page with the navigation if its route has a guard, and a single narrow card if not.
    pub fn page(&self, title: &str) -> Page {
        let mut page = Page::branded(self, Some(&self.policy.settings)).titled(title);
        page.claimed = self.claimed.clone();
        page.notice = Notice::text_of(self.query.text("notice")).filter(|_| self.submission.get().is_none());
        page.alert = self.refusal.get().map(Error::to_string);
        if let Some(Error::WrongDomain(tenants)) = self.refusal.get() {
            page.alert_links = tenants
                .iter()
                .map(|tenant| Link::new(&format!("Sign in at {}", tenant.url), &tenant.login_url))
                .collect();
        }
        if let Some((caller, navigation)) = &self.signed_in {
            page.shell = Some(self.shell(caller, navigation));
            page.banner = caller.impersonator.as_ref().map(|admin| {
                let (user, until) = (&caller.identity.home.email, Stamp(caller.sign_in.expires_at));
                (
                    format!("{} is impersonating {user} until {until}.", admin.email),
                    self.form("/auth/logout").button("Stop"),
                )
            });
        }
        page
    }

    fn shell(&self, caller: &Caller, navigation: &[(&str, String)]) -> Shell {
        let guard = caller.sign_in.account.guard;
        let account = with_query("/account", &[("guard", guard.as_str())]);
        let items = navigation.iter().map(|(label, url)| (*label, url.as_str())).chain([("Account", account.as_str())]);
        let here = if self.path == "/admin" { "/admin/users" } else { &self.path };
        let depth = |url: &str| url.split('?').next().filter(|path| here.starts_with(path)).map(str::len);
        let deepest = items.clone().filter_map(|(_, url)| depth(url)).max();
        Shell {
            nav: items
                .map(|(label, url)| Link::new(label, url).current(deepest.is_some() && depth(url) == deepest))
                .collect(),
            account: Link::new(&caller.identity.home.email, &account),
            sign_out: self
                .form(if guard == Guard::Admin { "/admin/logout" } else { "/auth/logout" })
                .button("Sign out"),
        }
    }

    pub fn tabs(&self, tabs: &[(&str, &str)]) -> Vec<Link> {
        tabs.iter().map(|(label, path)| Link::new(label, &self.url(path)).current(self.path == *path)).collect()
    }

    pub fn form(&self, action: &str) -> Form<'_> {
        Form::post(self, action)
    }

    /// A form that narrows this page's list through its query.
    pub fn filter(&self) -> Form<'_> {
        Form::filter(self)
    }

    pub fn search(&self, label: &str) -> Html {
        self.filter().field(Field::new("search", "q", label)).submit("Search")
    }

    /// Links to the first and the next page of a list, keeping its filters.
    pub fn pages(&self, next_cursor: Option<Uuid>) -> Vec<Link> {
        let first = with_query(&self.path, &self.query.without(&["cursor", "notice"]));
        let next =
            next_cursor.map(|cursor| Link::new("Older →", &with_query(&first, &[("cursor", &cursor.to_string())])));
        self.query.get("cursor").map(|_| Link::new("← Newest", &first)).into_iter().chain(next).collect()
    }
}
