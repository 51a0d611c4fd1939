//! Cookie names and attributes, and reading them from a request.

use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use cookie::{Cookie, SameSite};
use time::Duration;
use uuid::Uuid;

use crate::accounts::Guard;
use crate::platform::Context;

/// The longest life that browsers allow a cookie. What the cookie stands for has an expiry of its own.
const LONGEST_MAX_AGE: Duration = Duration::days(400);

#[derive(Clone, Copy, PartialEq)]
pub enum CookieKind {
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

impl CookieKind {
    fn name(self, context: &Context) -> String {
        let prefix = context.app.config.cookie_prefix.as_str();
        let mut buffer = Uuid::encode_buffer();
        let tenant = context.realm.tenant().map(|tenant| &*tenant.id.0.hyphenated().encode_lower(&mut buffer));
        match (self, tenant) {
            (Self::Session, None) => [prefix, "_session"].concat(),
            (Self::Session, Some(tenant)) => [prefix, "_session_tenant_", tenant].concat(),
            (Self::Csrf, _) => "XSRF-TOKEN".into(),
            (Self::Remember(guard), _) => ["remember_", guard.as_str(), "_", tenant.unwrap_or("central")].concat(),
            (Self::KnownDevice, _) => [prefix, "_device"].concat(),
            (Self::Challenge, _) => [prefix, "_challenge"].concat(),
            (Self::Nonce, _) => [prefix, "_oauth"].concat(),
            (Self::Reloaded, _) => [prefix, "_reloaded"].concat(),
        }
    }

    /// A `Set-Cookie` header for a handler to return, in a request that opens no session.
    pub fn header(self, context: &Context, value: &str) -> Option<[(HeaderName, HeaderValue); 1]> {
        self.set(context, Some(value)).map(|cookie| [(header::SET_COOKIE, cookie)])
    }

    /// A `Set-Cookie` value. `None` removes the cookie.
    pub fn set(self, context: &Context, value: Option<&str>) -> Option<HeaderValue> {
        let config = &context.app.config;
        let strict = config.same_site_strict && self != Self::Nonce;
        let mut cookie = Cookie::build((self.name(context), value.unwrap_or_default()))
            .path("/")
            .http_only(self != Self::Csrf)
            .secure(config.site.is_https())
            .same_site(if strict { SameSite::Strict } else { SameSite::Lax })
            .build();
        cookie.set_max_age(match self {
            _ if value.is_none() => Some(Duration::ZERO),
            Self::Session | Self::Csrf => None,
            Self::Remember(_) | Self::KnownDevice => Some(LONGEST_MAX_AGE),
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

    /// The cookie's value, or `None` if it is missing or empty.
    pub fn get(&self, context: &Context, kind: CookieKind) -> Option<&str> {
        let name = kind.name(context);
        // Split as bytes, so that another application's cookie which is not UTF-8 does not hide ours.
        let pairs = self.0.iter().flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
        // `Cookie::parse` trims any Unicode space from a name. To a browser, a name with such a space is another
        // cookie, which must not stand in for ours. So the name is compared before parsing.
        let has_the_name = |pair: &&[u8]| pair.strip_prefix(name.as_bytes()).is_some_and(|rest| rest.starts_with(b"="));
        let pair = pairs.map(<[u8]>::trim_ascii).find(has_the_name)?;
        let cookie = Cookie::parse(std::str::from_utf8(pair).ok()?).ok()?;
        cookie.value_raw().filter(|value| !value.is_empty())
    }
}
