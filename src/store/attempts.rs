//! The log of sign-in attempts.

use super::Tx;
use crate::domain::client::Client;
use crate::domain::error::Result;
use crate::domain::ids;

pub const SUCCESS: &str = "success";

/// `outcome` is [`SUCCESS`], or the refusal's code in lower case.
pub async fn record(tx: &mut Tx, identifier: &str, outcome: &str, client: &Client) -> Result<()> {
    sqlx::query(
        "INSERT INTO login_attempts (id, at, identifier, outcome, ip, user_agent) VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(ids::fresh())
    .bind(tx.now)
    .bind(identifier)
    .bind(outcome)
    .bind(client.ip_text())
    .bind(&client.user_agent)
    .execute(tx.conn())
    .await?;
    Ok(())
}
