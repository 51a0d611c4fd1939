//! Counts wrong passwords, and locks password login after too many.
//!
//! Each password check reserves an attempt before it runs, so parallel guesses cannot exceed the limit.

use time::Duration;

use crate::accounts::account::{AccountKey, Guard};
use crate::platform::crypto::token::Digest;
use crate::platform::database::Tx;
use crate::platform::error::Result;

/// Reserved attempts expire after this long, in case the node that reserved them crashed.
const LONGEST_CHECK: Duration = Duration::seconds(60);

/// Names one count of wrong passwords.
#[derive(Clone)]
pub struct Lock {
    /// A hash of the account's key, or of a name that has no account.
    subject: Digest,
    /// The id of a known device that has a count of its own. Empty for the count that all other devices share.
    device: Vec<u8>,
}

/// Whether a password may be checked now.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reservation {
    /// An attempt is reserved, and must be given back when the check ends.
    Reserved,
    Locked,
    /// Not locked, but checks that are under way have reserved all the remaining attempts.
    Busy,
}

/// How a password check ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Wrong,
    Right,
    NotChecked,
}

impl Lock {
    pub fn of_account(key: AccountKey) -> Self {
        Self {
            subject: Digest::of_parts(&[b"account", key.guard.as_str().as_bytes(), key.id.0.as_bytes()]),
            device: vec![],
        }
    }

    /// For a sign-in name that has no account here, which must lock like one that has.
    pub fn of_name(guard: Guard, name: &str) -> Self {
        Self { subject: Digest::of_parts(&[b"name", guard.as_str().as_bytes(), name.as_bytes()]), device: vec![] }
    }

    /// The separate count for a device that the account has used before.
    pub fn on_device(self, device: &[u8]) -> Self {
        Self { device: device.to_vec(), ..self }
    }

    /// Reserves an attempt, unless the failures and the checks under way have reached `limit`.
    pub async fn reserve_attempt(&self, tx: &mut Tx, limit: u32) -> Result<Reservation> {
        let reserved = sqlx::query(
            "INSERT INTO lockouts AS l (subject, device, failures, failures_expire_at, in_flight, in_flight_expires_at)
             VALUES ($1, $2, 0, $3, 1, $4)
             ON CONFLICT (realm, subject, device) DO UPDATE SET
                 in_flight = l.in_flight * (l.in_flight_expires_at > $3)::int + 1, in_flight_expires_at = $4
             WHERE l.failures * (l.failures_expire_at > $3)::int \
             + l.in_flight * (l.in_flight_expires_at > $3)::int < $5",
        )
        .bind(self.subject.0)
        .bind(&self.device)
        .bind(tx.now())
        .bind(tx.now() + LONGEST_CHECK)
        .bind(i64::from(limit))
        .execute(tx.conn())
        .await?;
        if reserved.rows_affected() == 1 {
            Ok(Reservation::Reserved)
        } else if self.is_locked(tx, limit).await? {
            Ok(Reservation::Locked)
        } else {
            Ok(Reservation::Busy)
        }
    }

    pub async fn is_locked(&self, tx: &mut Tx, limit: u32) -> Result<bool> {
        Ok(sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM lockouts WHERE realm = current_realm() AND subject = $1 AND device = $2
                            AND failures_expire_at > $3 AND failures >= $4)",
        )
        .bind(self.subject.0)
        .bind(&self.device)
        .bind(tx.now())
        .bind(i64::from(limit))
        .fetch_one(tx.conn())
        .await?)
    }

    /// Records how a check ended, and gives back its reserved attempt. Returns the number of failures in a row.
    pub async fn record_outcome(&self, tx: &mut Tx, outcome: Outcome, lock_for: Duration) -> Result<u32> {
        let failures: Option<i32> = sqlx::query_scalar(
            "UPDATE lockouts SET in_flight = greatest(in_flight - 1, 0),
                 failures = CASE WHEN $5 THEN 0 ELSE failures * (failures_expire_at > $3)::int + $4::int END,
                 failures_expire_at = CASE WHEN $4 THEN $6 ELSE failures_expire_at END
             WHERE realm = current_realm() AND subject = $1 AND device = $2 RETURNING failures",
        )
        .bind(self.subject.0)
        .bind(&self.device)
        .bind(tx.now())
        .bind(outcome == Outcome::Wrong)
        .bind(outcome == Outcome::Right)
        .bind(tx.now() + lock_for)
        .fetch_optional(tx.conn())
        .await?;
        Ok(failures.unwrap_or_default().unsigned_abs())
    }

    /// Forgets the subject's failures, on every device.
    pub async fn lift(&self, tx: &mut Tx) -> Result<()> {
        let query = "UPDATE lockouts SET failures = 0 WHERE realm = current_realm() AND subject = $1";
        sqlx::query(query).bind(self.subject.0).execute(tx.conn()).await?;
        Ok(())
    }
}
