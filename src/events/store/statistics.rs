//! The counts of logins, tenants and accounts that central's overview shows.

use time::{Date, Duration};

use crate::platform::database::Tx;
use crate::platform::error::Result;

/// How many logins succeeded and failed on one day, in all realms together.
#[derive(sqlx::FromRow)]
pub struct Day {
    pub day: Date,
    pub successes: i64,
    pub failures: i64,
}

#[derive(sqlx::FromRow)]
pub struct Totals {
    pub tenants: i64,
    pub suspended: i64,
    pub accounts: i64,
}

/// Adds a login to today's count. A day has up to 16 rows, so that parallel logins seldom wait for the same row.
pub async fn count_login(tx: &mut Tx, succeeded: bool) -> Result<()> {
    sqlx::query(
        "INSERT INTO daily_logins AS d VALUES ($1, pg_backend_pid() % 16, $2::int, (NOT $2)::int)
         ON CONFLICT (day, shard) DO UPDATE
             SET successes = d.successes + excluded.successes, failures = d.failures + excluded.failures",
    )
    .bind(tx.now().date())
    .bind(succeeded)
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// The counts for each of the last `days` days by UTC, oldest first.
pub async fn logins(tx: &mut Tx, days: i32) -> Result<Vec<Day>> {
    Ok(sqlx::query_as(
        "SELECT $1 + n AS day, coalesce(sum(successes), 0)::bigint AS successes, \
         coalesce(sum(failures), 0)::bigint AS failures
         FROM generate_series(1, $2) n LEFT JOIN daily_logins ON day = $1 + n GROUP BY n ORDER BY n",
    )
    .bind(tx.now().date() - Duration::days(days.into()))
    .bind(days)
    .fetch_all(tx.conn())
    .await?)
}

pub async fn totals(tx: &mut Tx) -> Result<Totals> {
    Ok(sqlx::query_as(
        "SELECT count(*) AS tenants, count(*) FILTER (WHERE status = 'suspended') AS suspended,
                (SELECT count(*) FROM account_directory) AS accounts FROM tenants",
    )
    .fetch_one(tx.conn())
    .await?)
}
