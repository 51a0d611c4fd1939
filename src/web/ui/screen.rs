//! What a page's handler starts from: the realm's look, the signed-in person, and a refused form if there is one.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::Redirect;
use uuid::Uuid;

use super::notice::Notice;
use super::parts::Link;
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::with_query;
use crate::sessions::Caller;
use crate::tenants;
use crate::tenants::policy::Policy;
use crate::web::pages::navigation;
use crate::web::visit::{Submission, Visit};

/// The extractor from which a handler builds a page and its forms.
pub struct Screen {
    pub(super) visit: Visit,
    pub policy: Arc<Policy>,
    pub(super) path: String,
    pub(super) csrf_token: String,
    /// Set by a form that shows every error of the refusal beside its field.
    pub(super) errors_shown_in_form: Arc<AtomicBool>,
    /// The signed-in caller, with the labels and URLs of their main navigation.
    pub(super) signed_in: Option<(Caller, Vec<(&'static str, String)>)>,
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
            policy: tenants::policy_of(&visit.context.app, &visit.context.realm).await?,
            csrf_token: visit.browser().await?.csrf_token(),
            path: parts.uri.path().into(),
            errors_shown_in_form: Arc::default(),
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

    /// The redirect after a form has succeeded: to `path`, which then shows `notice`.
    pub fn done(&self, path: &str, notice: Notice) -> Redirect {
        Redirect::to(&with_query(&self.url(path), &[("notice", notice.key())]))
    }

    /// The page that the person was on their way to, unchecked.
    pub fn redirect_target(&self) -> &str {
        self.param("redirect")
    }

    /// The parameter `name`: from the posted form if it has one, else from the query. A page gets its parameters in the
    /// query at first, and in the form when it is shown again after a refusal.
    pub fn param(&self, name: &str) -> &str {
        self.submission.get().and_then(|submission| submission.form.get(name)).unwrap_or(self.query.text(name))
    }
}

impl Screen {
    /// The form that was just posted and its error, if it was refused.
    pub(super) fn refused(&self) -> Option<(&Submission, &Error)> {
        self.submission.get().zip(self.refusal.get())
    }

    /// Reads the CSRF token again. Call it if the session has changed since the `Screen` was made.
    pub async fn with_fresh_token(self) -> Result<Self> {
        Ok(Self { csrf_token: self.browser().await?.csrf_token(), ..self })
    }

    pub fn tabs(&self, tabs: &[(&str, &str)]) -> Vec<Link> {
        tabs.iter().map(|(label, path)| Link::new(label, &self.url(path)).current(self.path == *path)).collect()
    }

    /// Links to the first and the next page of a list, keeping its filters.
    pub fn pages(&self, next_cursor: Option<Uuid>) -> Vec<Link> {
        let first = with_query(&self.path, &self.query.without(&["cursor", "notice"]));
        let next =
            next_cursor.map(|cursor| Link::new("Older →", &with_query(&first, &[("cursor", &cursor.to_string())])));
        let mut links = Vec::new();
        if self.query.get("cursor").is_some() {
            links.push(Link::new("← Newest", &first));
        }
        links.extend(next);
        links
    }
}
