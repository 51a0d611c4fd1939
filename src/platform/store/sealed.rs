//! Finds what was made under an older secret, in every realm. Needs a maintenance transaction.

use uuid::Uuid;

use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::values::clock::Time;

/// A column whose values are encrypted under `APP_KEY`, and begin with that key's id.
#[derive(Clone, Copy)]
pub struct Column {
    pub table: &'static str,
    pub column: &'static str,
    /// The column that tells its rows apart.
    pub id: &'static str,
}

impl Column {
    /// The SQL condition for a value that is not sealed under the key whose id is `$1`.
    fn other_key(self) -> String {
        format!("substring({} FOR length($1)) <> $1", self.column)
    }

    pub async fn count_not_under(self, tx: &mut Tx, key_id: &[u8]) -> Result<i64> {
        let query = sql!("SELECT count(*) FROM {} WHERE {}", self.table, self.other_key());
        Ok(sqlx::query_scalar(query).bind(key_id).fetch_one(tx.conn()).await?)
    }

    /// Locks a batch of rows that are not sealed under `key_id` and have ids above `after`. Returns each row's id,
    /// `ctid` and value.
    pub async fn lock_not_under(self, tx: &mut Tx, key_id: &[u8], after: Uuid) -> Result<Vec<(Uuid, String, Vec<u8>)>> {
        let Self { table, column, id } = self;
        let query = sql!(
            "SELECT {id}, ctid::text, {column} FROM {table} WHERE {} AND {id} > $2 ORDER BY 1 LIMIT 1000 FOR UPDATE",
            self.other_key()
        );
        Ok(sqlx::query_as(query).bind(key_id).bind(after).fetch_all(tx.conn()).await?)
    }

    pub async fn replace(self, tx: &mut Tx, ctid: &str, value: &[u8]) -> Result<()> {
        let query = sql!("UPDATE {} SET {} = $2 WHERE ctid = $1::tid", self.table, self.column);
        sqlx::query(query).bind(ctid).bind(value).execute(tx.conn()).await?;
        Ok(())
    }
}

/// Counts the password hashes in our own format that do not name the pepper `key_id`.
pub async fn passwords_not_under(tx: &mut Tx, key_id: &str) -> Result<i64> {
    let query =
        "SELECT count(*) FROM (SELECT password_hash FROM users UNION ALL SELECT password_hash FROM admins) hashes
                 WHERE strpos(password_hash, 'keyid=') > 0 AND strpos(password_hash, 'keyid=' || $1) = 0";
    Ok(sqlx::query_scalar(query).bind(key_id).fetch_one(tx.conn()).await?)
}

/// Counts browsers' live sign-ins from before `moment`. Their sessions and remember cookies need the key of that time.
pub async fn browsers_before(tx: &mut Tx, moment: Option<Time>) -> Result<i64> {
    let query = "SELECT count(*) FROM grants \
                 WHERE mode = 'cookie' AND revoked_at IS NULL AND expires_at > $2 AND created_at < $1";
    Ok(sqlx::query_scalar(query).bind(moment).bind(tx.now()).fetch_one(tx.conn()).await?)
}
