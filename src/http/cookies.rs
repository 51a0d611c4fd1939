//! Cookie names and attributes, and reading them from a request.

use axum::http::{HeaderMap, HeaderValue, header};
use time::Duration;
use tower_sessions::cookie::{Cookie, SameSite};

use crate::domain::account::Guard;
use crate::services::Context;

/// As long as browsers allow. What the cookie stands for has an expiry of its own.
const LONG: Duration = Duration::days(400);

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Session,
    Csrf,
    Remember(Guard),
    KnownDevice,
    /// A half-finished login.
    Challenge,
    /// Ties a sign-in at an OAuth provider to the browser that began it.
    OAuth,
}

impl Kind {
    fn name(self, context: &Context) -> String {
        let app = &context.app.config.cookie_prefix;
        match (self, context.realm.tenant()) {
            (Self::Session, None) => format!("{app}_session"),
            (Self::Session, Some(tenant)) => format!("{app}_session_tenant_{}", tenant.id),
            (Self::Csrf, _) => "XSRF-TOKEN".into(),
            (Self::Remember(guard), None) => format!("remember_{guard}_central"),
            (Self::Remember(guard), Some(tenant)) => format!("remember_{guard}_{}", tenant.id),
            (Self::KnownDevice, _) => format!("{app}_device"),
            (Self::Challenge, _) => format!("{app}_challenge"),
            (Self::OAuth, _) => format!("{app}_oauth"),
        }
    }

    /// A `Set-Cookie` value. `None` removes the cookie.
    pub fn set(self, context: &Context, value: Option<&str>) -> Option<HeaderValue> {
        let config = &context.app.config;
        let strict = config.same_site_strict && self != Self::OAuth;
        let mut cookie = Cookie::build((self.name(context), value.unwrap_or_default()))
            .path("/")
            .http_only(self != Self::Csrf)
            .secure(config.site.is_https())
            .same_site(if strict { SameSite::Strict } else { SameSite::Lax })
            .build();
        cookie.set_max_age(match self {
            _ if value.is_none() => Some(Duration::ZERO),
            Self::Session | Self::Csrf => None,
            Self::Remember(_) | Self::KnownDevice => Some(LONG),
            Self::Challenge | Self::OAuth => Some(Duration::minutes(10)),
        });
        cookie.to_string().try_into().ok()
    }
}

/// The request's `Cookie` headers: one in HTTP/1, maybe several in HTTP/2.
#[derive(Clone)]
pub struct Cookies(Vec<HeaderValue>);

impl Cookies {
    pub fn of(headers: &HeaderMap) -> Self {
        Self(headers.get_all(header::COOKIE).iter().cloned().collect())
    }

    /// Works on bytes, so that another application's cookie which is not UTF-8 does not hide ours.
    pub fn get(&self, context: &Context, kind: Kind) -> Option<&str> {
        if self.0.is_empty() {
            return None;
        }
        let name = kind.name(context);
        let mut pairs = self.0.iter().flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
        let value = pairs.find_map(|pair| pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"="))?;
        std::str::from_utf8(value).ok().filter(|value| !value.is_empty())
    }
}
