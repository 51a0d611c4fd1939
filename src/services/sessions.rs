//! Browser sessions. A guest has an id to bind its CSRF token to, but nothing is stored until someone signs in.

use std::sync::Arc;

pub use tower_sessions::session::Id as SessionId;

use super::{Context, lookup};
use crate::domain::error::Result;
use crate::domain::grant::SessionRecord;
use crate::store::sessions::{self, SessionKey};

/// The record behind a cookie, if it belongs to the host's realm.
pub async fn find(context: &Context, id: SessionId) -> Result<Option<Arc<SessionRecord>>> {
    let (app, realm, key) = (&context.app, &context.realm, SessionKey::of(id));
    let load = || async {
        let record = sessions::load(&*app.database_of(realm).await?, key).await?;
        Ok(record.filter(|record| record.realm == realm.id()).map(Arc::new))
    };
    app.caches.sessions.get(lookup::era(app, realm).await?, (realm.id(), key), load).await
}

/// Ends the session `old` and starts one under a new id.
pub async fn replace(context: &Context, old: Option<SessionId>, record: &SessionRecord) -> Result<SessionId> {
    let (app, id) = (&context.app, SessionId::default());
    if let Some(latest) = [record.admin, record.web].into_iter().flatten().map(|seat| seat.since).max() {
        let database = app.database_of(&context.realm).await?;
        sessions::create(&database, SessionKey::of(id), record, latest + app.config.session_max).await?;
    }
    if let Some(old) = old {
        let mut tx = context.begin().await?;
        sessions::delete(&mut tx, SessionKey::of(old)).await?;
        tx.commit().await?;
    }
    Ok(id)
}
