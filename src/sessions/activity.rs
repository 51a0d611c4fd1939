//! Counts requests as activity, so that a sign-in which is in use does not time out.

use super::caller::Caller;
use super::store::sign_ins;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;

/// Counts the request as activity. The row is written in the background, at most once in each tenth of the idle limit.
pub(super) fn note_use(caller: &Caller, now: Time) {
    if let Some(last_use) = mark_use(caller, now) {
        let caller = caller.clone();
        caller.app.tasks.clone().spawn(async move {
            if let Err(error) = write_use(&caller, last_use, now).await {
                caller.sign_in.usage.lock().written = caller.sign_in.last_used_at;
                tracing::warn!(error = error.detail(), "cannot record a sign-in's last use");
            }
        });
    }
}

/// Notes a use in memory. If a write to the database is due, returns the time of the previous use.
pub fn mark_use(caller: &Caller, now: Time) -> Option<Time> {
    let mut usage = caller.sign_in.usage.lock();
    let last_use = std::mem::replace(&mut usage.seen, now);
    if now - usage.written >= caller.app.config.session_idle / 10 {
        usage.written = now;
        Some(last_use)
    } else {
        None
    }
}

/// Writes a use to the database, and returns the sign-in's `awake_since`.
pub async fn write_use(caller: &Caller, last_use: Time, now: Time) -> Result<Time> {
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let idle = caller.app.config.session_idle;
    let awake_since = sign_ins::touch(&mut tx, caller.sign_in.id, &caller.client, (last_use, now), idle).await?;
    tx.finish(awake_since).await?.ok_or(Error::Unauthenticated)
}
