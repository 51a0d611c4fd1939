//! Browser sessions, kept by tower-sessions' PostgreSQL store under a hash of the cookie.

use serde::{Deserialize, Serialize};
use tower_sessions::session::{Id, Record};
use tower_sessions::{SessionStore, session_store};

use super::{Database, Eviction, Tx};
use crate::crypto::token::Digest;
use crate::domain::clock::Time;
use crate::domain::error::{Error, Result};
use crate::domain::grant::SessionRecord;

const DATA_KEY: &str = "tenantry";

/// What the store knows a session by. A database dump therefore holds no cookie that works.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SessionKey([u8; 16]);

impl SessionKey {
    pub fn of(cookie: Id) -> Self {
        let hash = Digest::of(cookie.0.to_le_bytes()).0;
        Self(std::array::from_fn(|index| hash[index]))
    }

    fn id(self) -> Id {
        Id(i128::from_le_bytes(self.0))
    }
}

fn failure(error: session_store::Error) -> Error {
    Error::Unavailable(format!("session store: {error}"))
}

pub async fn create(database: &Database, key: SessionKey, session: &SessionRecord, expiry_date: Time) -> Result<()> {
    let data = [(DATA_KEY.to_owned(), serde_json::to_value(session).map_err(Error::internal)?)].into();
    database.sessions.create(&mut Record { id: key.id(), data, expiry_date }).await.map_err(failure)
}

pub async fn load(database: &Database, key: SessionKey) -> Result<Option<SessionRecord>> {
    database.ensure_up()?;
    let record = database.session_reader.load(&key.id()).await.map_err(failure)?;
    Ok(record.and_then(|mut record| serde_json::from_value(record.data.remove(DATA_KEY)?).ok()))
}

/// Not the store's own `delete`, so that the row and its eviction go in one transaction.
pub async fn delete(tx: &mut Tx, key: SessionKey) -> Result<()> {
    sqlx::query("DELETE FROM sessions WHERE id = $1").bind(key.id().to_string()).execute(tx.conn()).await?;
    tx.evict(Eviction::Session(tx.realm, key));
    Ok(())
}
