//! Counters of attempts within a window, shared by all nodes.

use time::Duration;

use crate::platform::crypto::token::Digest;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::{Time, seconds_until};

/// One rate limit for one subject, counted in the transaction's realm.
#[derive(Clone, Copy)]
pub struct Throttle {
    key: Digest,
    limit: i64,
    window: Duration,
}

impl Throttle {
    /// At most `limit` in each `window`, which starts at the first attempt, for whatever `key` names.
    pub fn new(key: &[&str], limit: u32, window: Duration) -> Self {
        let parts: Vec<_> = key.iter().map(|part| part.as_bytes()).collect();
        Self { key: Digest::of_parts(&parts), limit: limit.into(), window }
    }

    /// Counts an attempt, or refuses it without counting.
    pub async fn take(&self, tx: &mut Tx) -> Result<()> {
        let counted = sqlx::query(
            "INSERT INTO throttles AS t (key, count, expires_at) VALUES ($1, 1, $3)
             ON CONFLICT (realm, key) DO UPDATE SET
                 count = CASE WHEN t.expires_at > $2 THEN t.count + 1 ELSE 1 END,
                 expires_at = CASE WHEN t.expires_at > $2 THEN t.expires_at ELSE $3 END
             WHERE t.expires_at <= $2 OR t.count < $4",
        )
        .bind(self.key.0)
        .bind(tx.now())
        .bind(tx.now() + self.window)
        .bind(self.limit)
        .execute(tx.conn())
        .await?;
        if counted.rows_affected() == 1 {
            return Ok(());
        }
        // The limit is reached. `check` fails with the time to wait, unless the counter has been lowered meanwhile.
        self.check(tx).await?;
        Err(Error::TooManyRequests(1))
    }

    /// Like [`Self::take`], for callers to whom a refusal is no error.
    pub async fn try_take(&self, tx: &mut Tx) -> Result<bool> {
        match self.take(tx).await {
            Err(Error::TooManyRequests(_)) => Ok(false),
            taken => taken.map(|()| true),
        }
    }

    /// Refuses if the limit is reached, and counts nothing.
    pub async fn check(&self, tx: &mut Tx) -> Result<()> {
        let full_until: Option<Time> = sqlx::query_scalar(
            "SELECT expires_at FROM throttles \
             WHERE realm = current_realm() AND key = $1 AND expires_at > $2 AND count >= $3",
        )
        .bind(self.key.0)
        .bind(tx.now())
        .bind(self.limit)
        .fetch_optional(tx.conn())
        .await?;
        match full_until {
            Some(until) => Err(Error::TooManyRequests(seconds_until(until, tx.now()))),
            None => Ok(()),
        }
    }

    /// Takes back one attempt that was counted.
    pub async fn give_back(&self, tx: &mut Tx) -> Result<()> {
        let query = "UPDATE throttles SET count = greatest(count - 1, 0) WHERE realm = current_realm() AND key = $1";
        sqlx::query(query).bind(self.key.0).execute(tx.conn()).await?;
        Ok(())
    }

    pub async fn clear(&self, tx: &mut Tx) -> Result<()> {
        let query = "DELETE FROM throttles WHERE realm = current_realm() AND key = $1";
        sqlx::query(query).bind(self.key.0).execute(tx.conn()).await?;
        Ok(())
    }
}
