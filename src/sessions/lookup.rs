//! Finds sign-ins, through the cache.

use std::sync::Arc;

use super::cache::SessionCaches;
use super::sign_in::CachedSignIn;
use super::store::sign_ins;
use crate::platform::error::Result;
use crate::platform::realms::Realm;
use crate::platform::values::ids::SignInId;
use crate::platform::{App, in_transaction};

/// Finds a sign-in for which `lapsed` is false. Uses and refreshes extend a sign-in without telling other nodes, so a
/// cached one that looks lapsed is read again from the database first.
pub async fn find_sign_in(
    app: &App,
    realm: &Realm,
    id: SignInId,
    lapsed: impl Fn(&CachedSignIn) -> bool,
) -> Result<Option<Arc<CachedSignIn>>> {
    let generation = app.cache_generation(realm).await?;
    let key = (realm.id(), id);
    let load =
        || async { Ok(in_transaction!(app, realm, |tx| sign_ins::find(tx, id)).map(|row| Arc::new(row.into()))) };
    match app.caches().of::<SessionCaches>().sign_ins.get(generation, key, load).await? {
        Some(sign_in) if lapsed(&sign_in) => {
            app.caches().of::<SessionCaches>().sign_ins.evict(&key);
            Ok(app
                .caches()
                .of::<SessionCaches>()
                .sign_ins
                .get(generation, key, load)
                .await?
                .filter(|sign_in| !lapsed(sign_in)))
        }
        found => Ok(found),
    }
}
