//! Short-lived secrets that work once, each with the data that it stands for.
//!
//! A ticket is stored in one realm, for one purpose and one of that realm's hosts. Anywhere else it is unknown.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sqlx::AssertSqlSafe;
use sqlx::types::Json;
use time::Duration;

use crate::platform::crypto::token::{self, Digest};
use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::realms::host::Host;
use crate::platform::values::password::Secret;

/// A kind of ticket. A secret issued for one purpose is unknown to every other.
pub trait Ticket: Serialize + DeserializeOwned + Send + Sync + Unpin + 'static {
    const PURPOSE: &'static str;
    const LIFETIME: Duration;
}

/// The SQL condition for an unexpired ticket with this secret, purpose and host.
const LIVE: &str = "realm = current_realm() AND hash = $1 AND purpose = $2 AND expires_at > $3
    AND custom_domain IS NOT DISTINCT FROM $4";

/// Stores a ticket that can be spent only on `host`, and returns its new secret.
pub async fn issue<T: Ticket>(tx: &mut Tx, host: &Host, data: &T) -> Result<Secret> {
    let secret = token::random();
    issue_as(tx, host, &secret, data).await.map(|()| secret)
}

/// Like [`issue`], with a secret that the caller has made.
pub async fn issue_as<T: Ticket>(tx: &mut Tx, host: &Host, secret: &Secret, data: &T) -> Result<()> {
    sqlx::query("INSERT INTO tickets (hash, purpose, data, expires_at, custom_domain) VALUES ($1, $2, $3, $4, $5)")
        .bind(Digest::of_token(secret).0)
        .bind(T::PURPOSE)
        .bind(Json(data))
        .bind(tx.now() + T::LIFETIME)
        .bind(host.custom_domain())
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// Reads a ticket without spending it. `host` is where the ticket was presented.
pub async fn peek<T: Ticket>(tx: &mut Tx, host: &Host, secret: &Secret) -> Result<Option<T>> {
    read(tx, sql!("SELECT data FROM tickets WHERE {LIVE}"), host, secret).await
}

pub async fn spend<T: Ticket>(tx: &mut Tx, host: &Host, secret: &Secret) -> Result<Option<T>> {
    read(tx, sql!("DELETE FROM tickets WHERE {LIVE} RETURNING data"), host, secret).await
}

/// Changes what a ticket stands for, and leaves its expiry alone.
pub async fn update<T: Ticket>(tx: &mut Tx, host: &Host, secret: &Secret, data: &T) -> Result<()> {
    sqlx::query(sql!("UPDATE tickets SET data = $5 WHERE {LIVE}"))
        .bind(Digest::of_token(secret).0)
        .bind(T::PURPOSE)
        .bind(tx.now())
        .bind(host.custom_domain())
        .bind(Json(data))
        .execute(tx.conn())
        .await?;
    Ok(())
}

async fn read<T: Ticket>(tx: &mut Tx, query: AssertSqlSafe<String>, host: &Host, secret: &Secret) -> Result<Option<T>> {
    let data: Option<Value> = sqlx::query_scalar(query)
        .bind(Digest::of_token(secret).0)
        .bind(T::PURPOSE)
        .bind(tx.now())
        .bind(host.custom_domain())
        .fetch_optional(tx.conn())
        .await?;
    // Data that does not parse counts as expired. That is the case for a hand-off or a provider's code from before
    // proofs were stored, which lacks its proof.
    Ok(data.and_then(|data| serde_json::from_value(data).ok()))
}
