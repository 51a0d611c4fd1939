//! The remember cookie: an encrypted secret that stands for one device's sign-in.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as B64;
use uuid::Uuid;

use super::caller::Caller;
use super::session_record::GuardSession;
use super::signed_in::SignedIn;
use super::store::sign_ins;
use super::{activity, authenticate};
use crate::accounts::Guard;
use crate::platform::Context;
use crate::platform::crypto::token::{self, Digest};
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::SignInId;
use crate::platform::values::password::Secret;

fn purpose(context: &Context, guard: Guard) -> String {
    format!("remember cookie {} {guard}", context.realm.id())
}

/// A new cookie value, and the hash that the sign-in keeps.
pub fn issue(context: &Context, guard: Guard, sign_in: SignInId) -> Result<(Secret, Digest)> {
    let secret = token::random_bytes::<32>();
    let sealed = context.app.keyring.seal(&purpose(context, guard), &[&sign_in.0.as_bytes()[..], &secret].concat())?;
    Ok((Secret::new(B64.encode(sealed)), Digest::of(secret)))
}

async fn check(context: &Context, guard: Guard, cookie: &str) -> Result<Caller> {
    let opened = B64.decode(cookie).ok().and_then(|sealed| context.app.keyring.open(&purpose(context, guard), &sealed));
    let (id, secret) = opened.as_ref().and_then(|plain| plain.split_first_chunk()).ok_or(Error::Unauthenticated)?;
    let sign_in =
        authenticate::unexpired(&context.app, &context.realm, SignInId(Uuid::from_bytes(*id)), context.app.now())
            .await?;
    if !sign_in.remember_hash.as_ref().is_some_and(|hash| token::constant_time_eq(hash, Digest::of(secret).0)) {
        return Err(Error::Unauthenticated);
    }
    authenticate::check(context, &context.realm, sign_in).await
}

/// Authenticates by the remember cookie alone, for callers that cannot set a session cookie.
pub async fn prove(context: &Context, guard: Guard, cookie: &str) -> Result<Caller> {
    let caller = check(context, guard, cookie).await?;
    let now = context.app.now();
    if let Some(last_use) = activity::mark_use(&caller, now) {
        activity::write_use(&caller, last_use, now).await?;
    }
    Ok(caller)
}

/// Starts a new session on the same sign-in: however many tabs ask, it stays one device.
pub async fn renew(context: &Context, guard: Guard, cookie: &str) -> Result<(Caller, GuardSession)> {
    let caller = check(context, guard, cookie).await?;
    let now = context.app.now();
    let last_use = std::mem::replace(&mut caller.sign_in.usage.lock().seen, now);
    let since = activity::write_use(&caller, last_use, now).await?.max(now);
    let guard_session = GuardSession { sign_in: caller.sign_in.id, since };
    Ok((caller, guard_session))
}

/// Ends every session and remember cookie of the caller's sign-in, and returns what this browser needs to go on.
pub async fn rekey(caller: &Caller) -> Result<SignedIn> {
    let sign_in = &caller.sign_in;
    let remembered = caller.sign_in.remember_hash.is_some();
    let (remember_cookie, hash) = if remembered {
        let (cookie, hash) = issue(caller, sign_in.account.guard, sign_in.id)?;
        (Some(cookie), Some(hash))
    } else {
        (None, None)
    };
    let mut tx = caller.begin().await?;
    sign_ins::rekey(&mut tx, sign_in.id, hash).await?;
    tx.commit().await?;
    Ok(SignedIn {
        caller: authenticate::recheck(caller, &caller.realm, sign_in.id).await?,
        tokens: None,
        remember_cookie,
    })
}
