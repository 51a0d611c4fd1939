//! The remember cookie: an encrypted secret that stands for one device's grant.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as B64;
use uuid::Uuid;

use super::login::SignedIn;
use super::{Caller, Context, authenticate};
use crate::crypto::token::{self, Digest};
use crate::domain::account::Guard;
use crate::domain::error::{Error, Result};
use crate::domain::grant::Seat;
use crate::domain::ids::GrantId;
use crate::domain::password::Secret;
use crate::store::grants;

fn purpose(context: &Context, guard: Guard) -> String {
    format!("remember cookie {} {guard}", context.realm.id())
}

/// A new cookie value, and the hash that the grant keeps.
pub(super) fn issue(context: &Context, guard: Guard, grant: GrantId) -> Result<(Secret, Digest)> {
    let secret = token::random_bytes::<32>();
    let sealed = context.app.keyring.seal(&purpose(context, guard), &[&grant.0.as_bytes()[..], &secret].concat())?;
    Ok((Secret::new(B64.encode(sealed)), Digest::of(secret)))
}

async fn check(context: &Context, guard: Guard, cookie: &str) -> Result<Caller> {
    let opened = B64.decode(cookie).ok().and_then(|sealed| context.app.keyring.open(&purpose(context, guard), &sealed));
    let (id, secret) = opened.as_ref().and_then(|plain| plain.split_first_chunk()).ok_or(Error::Unauthenticated)?;
    let grant =
        authenticate::unexpired(&context.app, &context.realm, GrantId(Uuid::from_bytes(*id)), context.app.now())
            .await?;
    if !grant.remember_hash.as_ref().is_some_and(|hash| token::same(hash, Digest::of(secret).0)) {
        return Err(Error::Unauthenticated);
    }
    authenticate::check(context, &context.realm, grant).await
}

/// Takes the cookie as proof of its grant, for callers that cannot set a session cookie.
pub async fn prove(context: &Context, guard: Guard, cookie: &str) -> Result<Caller> {
    let (caller, now) = (check(context, guard, cookie).await?, context.app.now());
    if let Some(last_use) = authenticate::mark_use(&caller, now) {
        authenticate::write_use(&caller, last_use, now).await?;
    }
    Ok(caller)
}

/// A seat in a new session, on the same grant: however many tabs ask, it stays one device.
pub async fn renew(context: &Context, guard: Guard, cookie: &str) -> Result<(Caller, Seat)> {
    let (caller, now) = (check(context, guard, cookie).await?, context.app.now());
    let last_use = std::mem::replace(&mut caller.grant.usage.lock().seen, now);
    let since = authenticate::write_use(&caller, last_use, now).await?.max(now);
    let seat = Seat { grant: caller.grant.id, since };
    Ok((caller, seat))
}

/// Ends every session and remember cookie of the caller's grant, and returns what this browser needs to go on.
pub async fn rekey(caller: &Caller) -> Result<SignedIn> {
    let (grant, remembered) = (&caller.grant, caller.grant.remember_hash.is_some());
    let (remember_cookie, hash) = remembered.then(|| issue(caller, grant.account.guard, grant.id)).transpose()?.unzip();
    let mut tx = caller.begin().await?;
    grants::rekey(&mut tx, grant.id, hash).await?;
    tx.commit().await?;
    Ok(SignedIn { caller: authenticate::again(caller, &caller.realm, grant.id).await?, tokens: None, remember_cookie })
}
