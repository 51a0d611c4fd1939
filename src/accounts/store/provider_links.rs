//! Users' accounts at Google and GitHub.

use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use crate::accounts::provider::Provider;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids::{self, AccountId};

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct ProviderLink {
    pub id: Uuid,
    pub provider: Provider,
    /// The address that the provider gave when it was linked.
    pub email: String,
    pub created_at: Timestamp,
}

pub async fn insert(tx: &mut Tx, account: AccountId, provider: Provider, subject: &str, email: &str) -> Result<()> {
    sqlx::query(
        "INSERT INTO provider_links (id, account_id, provider, subject, email, created_at) \
         VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT DO NOTHING",
    )
    .bind(ids::fresh())
    .bind(account)
    .bind(provider)
    .bind(subject)
    .bind(email)
    .bind(tx.now())
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// The account that is linked to `subject`, which is the provider's own id for a person.
pub async fn account_of(tx: &mut Tx, provider: Provider, subject: &str) -> Result<Option<AccountId>> {
    let query =
        "SELECT account_id FROM provider_links WHERE realm = current_realm() AND provider = $1 AND subject = $2";
    Ok(sqlx::query_scalar(query).bind(provider).bind(subject).fetch_optional(tx.conn()).await?)
}

pub async fn of_account(tx: &mut Tx, account: AccountId) -> Result<Vec<ProviderLink>> {
    let query = "SELECT * FROM provider_links WHERE realm = current_realm() AND account_id = $1 ORDER BY id";
    Ok(sqlx::query_as(query).bind(account).fetch_all(tx.conn()).await?)
}

/// Deletes the account's link with the id `only`, or all its links if that is `None`. Returns how many it deleted.
pub async fn delete(tx: &mut Tx, account: AccountId, only: Option<Uuid>) -> Result<u64> {
    let query =
        "DELETE FROM provider_links WHERE realm = current_realm() AND account_id = $1 AND id = coalesce($2, id)";
    Ok(sqlx::query(query).bind(account).bind(only).execute(tx.conn()).await?.rows_affected())
}
