//! Browser sessions. A guest has an id to bind its CSRF token to, but nothing is stored until someone signs in.

use std::sync::Arc;

use super::cache::SessionCaches;
use super::lookup;
use super::session_record::{SessionKey, SessionRecord};
use super::store::sessions::{self, StoredSession};
use crate::platform::Context;
use crate::platform::error::{Error, Result};

pub type SessionId = tower_sessions::session::Id;

const PURPOSE: &str = "session";

/// The record behind a cookie, if it belongs to the host's realm.
pub async fn find(context: &Context, id: SessionId) -> Result<Option<Arc<SessionRecord>>> {
    let (app, realm, key) = (&context.app, &context.realm, SessionKey::of(id));
    let load = || async {
        let Some(stored) = sessions::load(&*app.database_of(realm).await?, key).await? else { return Ok(None) };
        let ours = stored.record.realm == realm.id() && is_genuine(context, key, &stored).await?;
        Ok(ours.then(|| Arc::new(stored.record)))
    };
    app.caches().of::<SessionCaches>().sessions.get(app.cache_generation(realm).await?, (realm.id(), key), load).await
}

/// A record is signed together with its id. Else whoever could write a row could point a cookie of their own at
/// anyone's sign-in.
async fn is_genuine(context: &Context, key: SessionKey, stored: &StoredSession) -> Result<bool> {
    if let Some(signature) = &stored.signature {
        return Ok(context.app.keyring.verify(PURPOSE, &[key.as_bytes(), &as_signed(&stored.record)?], signature));
    }
    // An unsigned record can lead only to sign-ins that are from before signing too, which name no way in.
    for guard_session in [stored.record.admin, stored.record.web].into_iter().flatten() {
        let sign_in = lookup::find_sign_in(&context.app, &context.realm, guard_session.sign_in, |_| false).await?;
        if sign_in.is_some_and(|sign_in| sign_in.proof.way().is_some()) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn as_signed(record: &SessionRecord) -> Result<Vec<u8>> {
    serde_json::to_vec(record).map_err(Error::internal)
}

/// Ends the session `old` and starts one under a new id.
pub async fn replace(context: &Context, old: Option<SessionId>, record: &SessionRecord) -> Result<SessionId> {
    let (app, id) = (&context.app, SessionId::default());
    if let Some(latest) =
        [record.admin, record.web].into_iter().flatten().map(|guard_session| guard_session.since).max()
    {
        let database = app.database_of(&context.realm).await?;
        let key = SessionKey::of(id);
        let signature = app.keyring.sign(PURPOSE, &[key.as_bytes(), &as_signed(record)?]);
        let stored = StoredSession { record: record.clone(), signature: Some(signature) };
        sessions::create(&database, key, &stored, latest + app.config.session_max).await?;
    }
    if let Some(old) = old {
        let mut tx = context.begin().await?;
        sessions::delete(&mut tx, SessionKey::of(old)).await?;
        tx.commit().await?;
    }
    Ok(id)
}
