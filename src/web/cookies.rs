//! Cookie names and attributes, and reading them from a request.

use axum::http::{HeaderMap, HeaderValue, header};
use time::Duration;
use tower_sessions::cookie::{Cookie, SameSite};
use uuid::Uuid;

use crate::accounts::Guard;
use crate::platform::Context;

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
    /// Ties a sign-in at a provider, or a hand-off to a custom domain, to the browser that began it.
    Nonce,
    /// Shows that the browser has just been made to reload, so that it is not made to again.
    Reloaded,
}

impl Kind {
    /// In pieces, so that looking for it among a request's cookies allocates nothing. `id` is room for the tenant's.
    fn name<'a>(self, context: &'a Context, id: &'a mut [u8]) -> [&'a str; 4] {
        let app = context.app.config.cookie_prefix.as_str();
        match (self, context.realm.tenant().map(|tenant| &*tenant.id.0.hyphenated().encode_lower(id))) {
            (Self::Session, None) => [app, "_session", "", ""],
            (Self::Session, Some(tenant)) => [app, "_session_tenant_", tenant, ""],
            (Self::Csrf, _) => ["XSRF-TOKEN", "", "", ""],
            (Self::Remember(guard), tenant) => ["remember_", guard.as_str(), "_", tenant.unwrap_or("central")],
            (Self::KnownDevice, _) => [app, "_device", "", ""],
            (Self::Challenge, _) => [app, "_challenge", "", ""],
            (Self::Nonce, _) => [app, "_oauth", "", ""],
            (Self::Reloaded, _) => [app, "_reloaded", "", ""],
        }
    }

    /// A `Set-Cookie` value. `None` removes the cookie.
    pub fn set(self, context: &Context, value: Option<&str>) -> Option<HeaderValue> {
        let config = &context.app.config;
        let strict = config.same_site_strict && self != Self::Nonce;
        let mut cookie =
            Cookie::build((self.name(context, &mut Uuid::encode_buffer()).concat(), value.unwrap_or_default()))
                .path("/")
                .http_only(self != Self::Csrf)
                .secure(config.site.is_https())
                .same_site(if strict { SameSite::Strict } else { SameSite::Lax })
                .build();
        cookie.set_max_age(match self {
            _ if value.is_none() => Some(Duration::ZERO),
            Self::Session | Self::Csrf => None,
            Self::Remember(_) | Self::KnownDevice => Some(LONG),
            Self::Challenge | Self::Nonce => Some(Duration::minutes(10)),
            Self::Reloaded => Some(Duration::MINUTE),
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

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Works on bytes, so that another application's cookie which is not UTF-8 does not hide ours.
    pub fn get(&self, context: &Context, kind: Kind) -> Option<&str> {
        let mut id = Uuid::encode_buffer();
        let name = kind.name(context, &mut id);
        let mut pairs = self.0.iter().flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
        let value = pairs.find_map(|pair| {
            name.iter().chain(&["="]).try_fold(pair.trim_ascii(), |rest, piece| rest.strip_prefix(piece.as_bytes()))
        })?;
        std::str::from_utf8(value).ok().filter(|value| !value.is_empty())
    }
}
