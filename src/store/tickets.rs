//! Short-lived secrets that work once, each with the data that it stands for.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::types::Json;
use time::Duration;

use super::Tx;
use crate::crypto::token::{self, Digest};
use crate::domain::error::Result;
use crate::domain::password::Secret;

/// A kind of ticket. A secret issued for one purpose is unknown to every other.
pub trait Ticket: Serialize + DeserializeOwned + Send + Sync + Unpin + 'static {
    const PURPOSE: &'static str;
    const LIFETIME: Duration;
}

pub async fn issue<T: Ticket>(tx: &mut Tx, data: &T) -> Result<Secret> {
    let secret = token::random();
    issue_as(tx, &secret, data).await.map(|()| secret)
}

pub async fn issue_as<T: Ticket>(tx: &mut Tx, secret: &Secret, data: &T) -> Result<()> {
    sqlx::query("INSERT INTO tickets (hash, purpose, data, expires_at) VALUES ($1, $2, $3, $4)")
        .bind(Digest::of_token(secret).0)
        .bind(T::PURPOSE)
        .bind(Json(data))
        .bind(tx.now + T::LIFETIME)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// Reads a ticket without spending it.
pub async fn peek<T: Ticket>(tx: &mut Tx, secret: &Secret) -> Result<Option<T>> {
    let query =
        "SELECT data FROM tickets WHERE realm = current_realm() AND hash = $1 AND purpose = $2 AND expires_at > $3";
    read(tx, query, secret).await
}

pub async fn spend<T: Ticket>(tx: &mut Tx, secret: &Secret) -> Result<Option<T>> {
    let query = "DELETE FROM tickets WHERE realm = current_realm() AND hash = $1 AND purpose = $2 AND expires_at > $3 RETURNING data";
    read(tx, query, secret).await
}

async fn read<T: Ticket>(tx: &mut Tx, query: &'static str, secret: &Secret) -> Result<Option<T>> {
    let query = sqlx::query_scalar(query).bind(Digest::of_token(secret).0).bind(T::PURPOSE).bind(tx.now);
    Ok(query.fetch_optional(tx.conn()).await?.map(|Json(data)| data))
}
