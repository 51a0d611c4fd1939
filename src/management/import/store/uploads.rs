//! The encrypted chunks of a file that waits between its preview and its import.

use uuid::Uuid;

use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::clock::Time;

pub async fn insert(tx: &mut Tx, id: Uuid, position: i32, sealed_chunk: &[u8], expires_at: Time) -> Result<()> {
    let query = "INSERT INTO uploads (id, position, sealed_chunk, expires_at) VALUES ($1, $2, $3, $4)";
    sqlx::query(query).bind(id).bind(position).bind(sealed_chunk).bind(expires_at).execute(tx.conn()).await?;
    Ok(())
}

pub async fn find(tx: &mut Tx, id: Uuid, position: i32) -> Result<Option<Vec<u8>>> {
    let query = "SELECT sealed_chunk FROM uploads
                 WHERE realm = current_realm() AND id = $1 AND position = $2 AND expires_at > $3";
    Ok(sqlx::query_scalar(query).bind(id).bind(position).bind(tx.now()).fetch_optional(tx.conn()).await?)
}

pub async fn delete(tx: &mut Tx, id: Uuid) -> Result<()> {
    sqlx::query("DELETE FROM uploads WHERE realm = current_realm() AND id = $1").bind(id).execute(tx.conn()).await?;
    Ok(())
}

pub async fn delete_all(tx: &mut Tx) -> Result<()> {
    sqlx::query("DELETE FROM uploads WHERE realm = current_realm()").execute(tx.conn()).await?;
    Ok(())
}
