//! CSRF tokens: a time, signed together with the realm and the session. Nothing is stored.

use axum::http::HeaderName;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as B64;
use time::Duration;

use crate::platform::Context;
use crate::platform::values::ids::SignInId;
use crate::sessions::browser_sessions::SessionId;

pub const HEADER: HeaderName = HeaderName::from_static("x-xsrf-token");
pub const FIELD: &str = "csrf_token";

/// What a token is signed for, and is only valid with.
#[derive(Clone, Copy)]
pub enum Binding {
    Session(SessionId),
    /// For a session that a remember cookie started.
    SignIn(SignInId),
}

impl Binding {
    /// The purpose under which a token is signed, and the id that is signed.
    fn parts(self) -> (&'static str, [u8; 16]) {
        match self {
            Self::Session(id) => ("csrf token of a session", id.0.to_le_bytes()),
            Self::SignIn(id) => ("csrf token of a grant", id.0.into_bytes()),
        }
    }
}

fn now_in_milliseconds(context: &Context) -> i64 {
    (context.app.now().unix_timestamp_nanos() / 1_000_000) as i64
}

pub fn issue(context: &Context, binding: Binding) -> String {
    let (purpose, id) = binding.parts();
    let issued = now_in_milliseconds(context).to_be_bytes();
    let tag = context.app.keyring.sign(purpose, &[context.realm.id().0.as_bytes(), &id, &issued]);
    B64.encode([&issued[..], &tag[..22]].concat())
}

/// How old `token` is, if it was issued for `binding` in this realm.
pub fn age(context: &Context, binding: Binding, token: &str) -> Option<Duration> {
    let (purpose, id) = binding.parts();
    let bytes = B64.decode(token).ok()?;
    let (issued, tag) = bytes.split_first_chunk()?;
    let genuine =
        tag.len() == 22 && context.app.keyring.verify(purpose, &[context.realm.id().0.as_bytes(), &id, issued], tag);
    if !genuine {
        return None;
    }
    Some(Duration::milliseconds(now_in_milliseconds(context) - i64::from_be_bytes(*issued)))
}
