//! The log of sign-in attempts.

use crate::platform::database::{self, Tx};
use crate::platform::error::Result;
use crate::platform::values::client::Client;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids;
use crate::platform::values::paging::{PageRequest, Paged};

pub const SUCCESS: &str = "success";

/// Logs one attempt. `outcome` is [`SUCCESS`], `needs_…` for a challenge, or the refusal's code in lower case.
pub async fn record(tx: &mut Tx, identifier: &str, outcome: &str, client: &Client) -> Result<()> {
    sqlx::query(
        "INSERT INTO login_attempts (id, at, identifier, outcome, ip, user_agent) VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(ids::fresh())
    .bind(tx.now())
    .bind(identifier)
    .bind(outcome)
    .bind(client.ip_text())
    .bind(&client.user_agent)
    .execute(tx.conn())
    .await?;
    Ok(())
}

#[derive(serde::Serialize, schemars::JsonSchema, sqlx::FromRow)]
pub struct LoginAttempt {
    pub id: uuid::Uuid,
    pub at: Timestamp,
    /// The email or username that was given.
    pub identifier: String,
    /// `success`, `needs_…` for a challenge, or an error code in lower case.
    pub outcome: String,
    pub ip: Option<String>,
    pub user_agent: String,
}

pub async fn list(tx: &mut Tx, page: &PageRequest) -> Result<Paged<LoginAttempt>> {
    database::follow_indexes(tx).await?;
    let rows = sqlx::query_as(
        "SELECT * FROM login_attempts WHERE realm = current_realm() AND id < $1
         AND (identifier LIKE $2 OR ip LIKE $2 OR outcome LIKE $2) ORDER BY id DESC LIMIT $3",
    )
    .bind(page.before)
    .bind(database::like_pattern(&page.search))
    .bind(page.fetch_count())
    .fetch_all(tx.conn())
    .await?;
    Ok(page.page_of(rows, |attempt: &LoginAttempt| attempt.id))
}
