//! Browser sessions, kept by tower-sessions' PostgreSQL store under a hash of the cookie.

use tower_sessions::session::{Id, Record};
use tower_sessions::{SessionStore, session_store};

use crate::platform::database::{Database, Tx};
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::RealmId;
use crate::sessions::cache::SessionEviction;
use crate::sessions::session_record::{SessionKey, SessionRecord};

const DATA_KEY: &str = "tenantry";
const SIGNATURE_KEY: &str = "signature";

async fn insert_row(database: &Database, record: &Record) -> Result<()> {
    let mut tx = database.begin(RealmId::CENTRAL, Time::now_utc()).await?;
    sqlx::query("INSERT INTO sessions (id, data, expiry_date) VALUES ($1, $2, $3)")
        .bind(record.id.to_string())
        .bind(rmp_serde::to_vec(record).map_err(Error::internal)?)
        .bind(record.expiry_date)
        .execute(tx.conn())
        .await?;
    tx.commit().await
}

async fn select_row(database: &Database, id: Id) -> Result<Option<Record>> {
    let mut tx = database.begin(RealmId::CENTRAL, Time::now_utc()).await?;
    let data: Option<Vec<u8>> = sqlx::query_scalar("SELECT data FROM sessions WHERE id = $1 AND expiry_date > $2")
        .bind(id.to_string())
        .bind(tx.now())
        .fetch_optional(tx.conn())
        .await?;
    tx.commit().await?;
    data.map(|data| rmp_serde::from_slice(&data)).transpose().map_err(Error::internal)
}

fn failure(error: session_store::Error) -> Error {
    Error::Unavailable(format!("session store: {error}"))
}

pub struct StoredSession {
    pub record: SessionRecord,
    /// `None` on a session from before they were signed.
    pub signature: Option<[u8; 32]>,
}

pub async fn create(database: &Database, key: SessionKey, session: &StoredSession, expiry_date: Time) -> Result<()> {
    let data = [
        (DATA_KEY.to_owned(), serde_json::to_value(&session.record).map_err(Error::internal)?),
        (SIGNATURE_KEY.to_owned(), session.signature.map(hex::encode).into()),
    ];
    let mut record = Record { id: key.id(), data: data.into(), expiry_date };
    let Some(stores) = &database.sessions else { return insert_row(database, &record).await };
    let _share = database.share().await?;
    stores.writer.create(&mut record).await.map_err(failure)
}

pub async fn load(database: &Database, key: SessionKey) -> Result<Option<StoredSession>> {
    let found = match &database.sessions {
        Some(stores) => {
            let _share = database.share().await?;
            stores.reader.load(&key.id()).await.map_err(failure)?
        }
        None => select_row(database, key.id()).await?,
    };
    // The store writes a record's id into its data too, so a row that was copied to another id shows it.
    Ok(found.filter(|stored| stored.id == key.id()).and_then(decode))
}

fn decode(mut stored: Record) -> Option<StoredSession> {
    let signature = match stored.data.get(SIGNATURE_KEY) {
        Some(digits) => Some(hex::decode(digits.as_str()?).ok()?.try_into().ok()?),
        None => None,
    };
    Some(StoredSession { record: serde_json::from_value(stored.data.remove(DATA_KEY)?).ok()?, signature })
}

/// Not the store's own `delete`, so that the row and its eviction go in one transaction.
pub async fn delete(tx: &mut Tx, key: SessionKey) -> Result<()> {
    sqlx::query("DELETE FROM sessions WHERE id = $1").bind(key.id().to_string()).execute(tx.conn()).await?;
    tx.evict(SessionEviction::Session(tx.realm(), key));
    Ok(())
}
