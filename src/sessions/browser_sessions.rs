//! The life of a browser session, on tower-sessions' `Session` and store.
//!
//! Its `SessionManagerLayer` is not used, because it would break these promises:
//!
//! - Each tenant has a cookie name of its own. The layer has one name for all hosts.
//! - Nothing is stored for a guest, who only has an id to bind a CSRF token to. The layer sets a cookie only for a
//!   session that it has stored.
//! - An ended session stays ended. The layer writes a changed session back after the handler, also if another request
//!   has deleted it meanwhile.
//! - A warm check reads no database. The layer's session loads itself from the store in every request.

use std::sync::Arc;

use tower_sessions::{Expiry, Session, SessionStore};

use super::cache::SessionCaches;
use super::realm_store::{RECORD, RealmStore, record_in};
use super::session_record::{SessionKey, SessionRecord};
use crate::platform::Context;
use crate::platform::error::{Error, Result};

pub type SessionId = tower_sessions::session::Id;

/// The record behind a cookie, if it belongs to the host's realm.
pub async fn find(context: &Context, id: SessionId) -> Result<Option<Arc<SessionRecord>>> {
    let Context { app, realm, .. } = context;
    // Not through a `Session`, which logs a warning for every id that it does not find, as it would for every guest.
    let load = || async {
        let store = RealmStore::new(context);
        let stored = store.load(&id).await.map_err(|error| store.cause_of(error))?;
        Ok(stored.as_ref().and_then(record_in).map(Arc::new))
    };
    let generation = app.cache_generation(realm).await?;
    app.caches().of::<SessionCaches>().sessions.get(generation, (realm.id(), SessionKey::of(id)), load).await
}

/// Starts a session under a new id, and ends the session `old`.
pub async fn replace(context: &Context, old: Option<SessionId>, record: &SessionRecord) -> Result<SessionId> {
    let store = Arc::new(RealmStore::new(context));
    let latest_sign_in = [record.admin, record.web].into_iter().flatten().map(|held| held.since).max();
    let id = match latest_sign_in {
        Some(since) => {
            let expiry = Expiry::AtDateTime(since + context.app.config.session_max);
            let session = Session::new(None, store.clone(), Some(expiry));
            session.insert(RECORD, record).await.map_err(|error| store.cause_of(error))?;
            session.save().await.map_err(|error| store.cause_of(error))?;
            session.id().ok_or_else(|| Error::internal("a stored session has no id"))?
        }
        // Nobody is signed in any more, so this is a guest's id.
        None => SessionId::default(),
    };
    if old.is_some() {
        Session::new(old, store.clone(), None).delete().await.map_err(|error| store.cause_of(error))?;
    }
    Ok(id)
}
