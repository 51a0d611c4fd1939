//! tower-sessions' `SessionStore` for one realm, in front of its PostgreSQL store.
//!
//! It adds two things. A row is kept under a hash of the session's id, so a dump of the database holds no cookie that
//! works. And a row is signed together with that hash, or whoever could write one could point a cookie of their own at
//! anyone's sign-in.

use std::fmt;

use async_trait::async_trait;
use parking_lot::Mutex;
use tower_sessions::session::{Id, Record};
use tower_sessions::{SessionStore, session_store};

use super::lookup;
use super::session_record::{SessionKey, SessionRecord};
use super::store::sessions;
use crate::platform::Context;
use crate::platform::error::{Error, Result};

/// The key in a session's data under which its [`SessionRecord`] is.
pub(super) const RECORD: &str = "tenantry";
const SIGNATURE: &str = "signature";
/// What the signature is made for.
const PURPOSE: &str = "session";

pub(super) struct RealmStore {
    context: Context,
    /// The trait's errors are only text. This keeps what kind of failure it was, which decides the status.
    failure: Mutex<Option<Error>>,
}

impl RealmStore {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), failure: Mutex::new(None) }
    }

    /// Our own error behind one that tower-sessions has passed on.
    pub fn cause_of(&self, error: impl fmt::Display) -> Error {
        self.failure.lock().take().unwrap_or_else(|| Error::internal(error))
    }

    fn remember_failure(&self, error: Error) -> session_store::Error {
        let text = error.detail();
        *self.failure.lock() = Some(error);
        session_store::Error::Backend(text)
    }

    async fn insert(&self, session: &Record) -> Result<()> {
        let Context { app, realm, .. } = &self.context;
        let key = SessionKey::of(session.id);
        let record = record_in(session).ok_or_else(|| Error::internal("a session has no record"))?;
        let signature = app.keyring.sign(PURPOSE, &[key.as_bytes(), &as_signed(&record)?]);
        let mut row = Record { id: key.id(), ..session.clone() };
        row.data.insert(SIGNATURE.into(), hex::encode(signature).into());
        sessions::create(&*app.database_of(realm).await?, row).await
    }

    async fn find(&self, id: Id) -> Result<Option<Record>> {
        let Context { app, realm, .. } = &self.context;
        let key = SessionKey::of(id);
        let Some(row) = sessions::load(&*app.database_of(realm).await?, key).await? else { return Ok(None) };
        Ok(if self.is_genuine(key, &row).await? { Some(Record { id, ..row }) } else { None })
    }

    async fn is_genuine(&self, key: SessionKey, row: &Record) -> Result<bool> {
        let Context { app, realm, .. } = &self.context;
        let Some(record) = record_in(row).filter(|record| record.realm == realm.id()) else { return Ok(false) };
        if let Some(digits) = row.data.get(SIGNATURE) {
            let Some(signature) = whole_signature(digits) else { return Ok(false) };
            return Ok(app.keyring.verify(PURPOSE, &[key.as_bytes(), &as_signed(&record)?], &signature));
        }
        // The first release did not sign its rows. Such a row may lead only to sign-ins of that release, which name no
        // way in.
        for held in [record.admin, record.web].into_iter().flatten() {
            let sign_in = lookup::find_sign_in(app, realm, held.sign_in, |_| false).await?;
            if sign_in.is_some_and(|sign_in| sign_in.proof.way().is_some()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn remove(&self, id: Id) -> Result<()> {
        let mut tx = self.context.begin().await?;
        sessions::delete(&mut tx, SessionKey::of(id)).await?;
        tx.commit().await
    }
}

pub(super) fn record_in(session: &Record) -> Option<SessionRecord> {
    serde_json::from_value(session.data.get(RECORD)?.clone()).ok()
}

fn as_signed(record: &SessionRecord) -> Result<Vec<u8>> {
    serde_json::to_vec(record).map_err(Error::internal)
}

fn whole_signature(digits: &serde_json::Value) -> Option<[u8; 32]> {
    hex::decode(digits.as_str()?).ok()?.try_into().ok()
}

#[async_trait]
impl SessionStore for RealmStore {
    async fn create(&self, session: &mut Record) -> session_store::Result<()> {
        self.insert(session).await.map_err(|error| self.remember_failure(error))
    }

    /// A stored session is never changed. If it could be, a slow request could write back one that has been ended.
    async fn save(&self, _: &Record) -> session_store::Result<()> {
        Err(self.remember_failure(Error::internal("a stored session cannot be changed")))
    }

    async fn load(&self, id: &Id) -> session_store::Result<Option<Record>> {
        self.find(*id).await.map_err(|error| self.remember_failure(error))
    }

    async fn delete(&self, id: &Id) -> session_store::Result<()> {
        self.remove(*id).await.map_err(|error| self.remember_failure(error))
    }
}

impl fmt::Debug for RealmStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the session store of {}", self.context.realm.id())
    }
}
