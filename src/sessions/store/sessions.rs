//! Browser sessions, kept by tower-sessions' PostgreSQL store under a hash of the cookie.

use tower_sessions::session::{Id, Record};
use tower_sessions::{SessionStore, session_store};

use crate::platform::database::{Database, Tx};
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::RealmId;
use crate::sessions::cache::SessionEviction;
use crate::sessions::session_record::SessionKey;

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

/// `record` has a [`SessionKey`] for its id.
pub async fn create(database: &Database, mut record: Record) -> Result<()> {
    let Some(stores) = &database.sessions else { return insert_row(database, &record).await };
    let _share = database.share().await?;
    stores.writer.create(&mut record).await.map_err(failure)
}

pub async fn load(database: &Database, key: SessionKey) -> Result<Option<Record>> {
    let found = match &database.sessions {
        Some(stores) => {
            let _share = database.share().await?;
            stores.reader.load(&key.id()).await.map_err(failure)?
        }
        None => select_row(database, key.id()).await?,
    };
    // The store writes a record's id into its data too, so a row that was copied to another id shows it.
    Ok(found.filter(|stored| stored.id == key.id()))
}

/// Not the store's own `delete`, so that the row and its eviction go in one transaction.
pub async fn delete(tx: &mut Tx, key: SessionKey) -> Result<()> {
    sqlx::query("DELETE FROM sessions WHERE id = $1").bind(key.id().to_string()).execute(tx.conn()).await?;
    tx.evict(SessionEviction::Session(tx.realm(), key));
    Ok(())
}
