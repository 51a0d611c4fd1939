//! The keys that sign and check access tokens: `JWT_SECRET`, or with RS256 key pairs kept in the database.

use std::sync::Arc;

use time::Duration;

use super::jwt::{Claims, JwtKeys};
use crate::platform::crypto::token::Digest;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::values::clock::Time;
use crate::platform::{App, in_transaction};
use crate::sessions::cache::SessionCaches;
use crate::sessions::store::signing_keys;

pub const PURPOSE: &str = "signing key";

/// The time before which a retired key can have no unexpired token. It lies at least an hour back, since an
/// impersonation's token lasts that long.
pub fn retired_key_cutoff(app: &App) -> Time {
    app.now() - app.config.access_ttl.max(Duration::HOUR) - Duration::MINUTE
}

pub async fn current(app: &App) -> Result<Arc<JwtKeys>> {
    if !app.config.rs256 {
        return shared_secret(app);
    }
    let load = || async {
        let stored = in_transaction!(app, &Realm::Central, |tx| signing_keys::in_use(tx, retired_key_cutoff(app)));
        let opened =
            stored.into_iter().map(|(id, sealed)| Ok((id.to_string(), app.keyring.open_stored(PURPOSE, &sealed)?)));
        JwtKeys::key_pairs(&opened.collect::<Result<Vec<_>>>()?, &app.config.site.central_origin()).map(Arc::new)
    };
    app.caches().of::<SessionCaches>().signing_keys.get(app.central_cache_generation(), (), load).await
}

fn shared_secret(app: &App) -> Result<Arc<JwtKeys>> {
    let kept = &app.caches().of::<SessionCaches>().shared_secret;
    if let Some(keys) = kept.get() {
        return Ok(keys.clone());
    }
    let keys = JwtKeys::shared_secret(&app.jwt_secret, &app.config.site.central_origin())?;
    Ok(kept.get_or_init(|| Arc::new(keys)).clone())
}

/// The claims of a genuine token. They are remembered, since checking a signature costs more than all the rest of a
/// check.
pub async fn verify(app: &App, token: &str) -> Result<Arc<Claims>> {
    let check = || async {
        let mut keys = current(app).await?;
        // Another node may have begun to sign with a new key a moment before we hear of it.
        if app.config.rs256 && keys.lacks_key_of(token) && may_look_again(app) {
            app.caches().of::<SessionCaches>().signing_keys.evict(&());
            keys = current(app).await?;
        }
        keys.verify(token).map(Arc::new).ok_or(Error::Unauthenticated)
    };
    app.caches().of::<SessionCaches>().claims.get(app.central_cache_generation(), Digest::of(token), check).await
}

/// Whether the keys may be read again now. Allowed once a second, since anyone can send a token with a made-up `kid`.
fn may_look_again(app: &App) -> bool {
    let mut last = app.caches().of::<SessionCaches>().keys_reread_at.lock();
    let due = last.is_none_or(|last| last.elapsed().as_secs() >= 1);
    if due {
        *last = Some(std::time::Instant::now());
    }
    due
}
