//! Reads a Moodle site's database. The pool is private, its transactions are read-only, and every statement is a
//! SELECT.

mod case_range;
mod mysql_url;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use sqlx::mysql::{MySqlDatabaseError, MySqlPool};
use sqlx::pool::PoolOptions;
use sqlx::postgres::PgPool;
use sqlx::{AssertSqlSafe, ConnectOptions, Database};

use self::case_range::CaseRange;
use crate::platform::config::credentials;
use crate::platform::config::postgres::PostgresUrl;
use crate::platform::database::Endpoint;
use crate::platform::error::{Error, Result};
use crate::platform::values::email::{fold, other_spellings};
use crate::platform::values::password::Secret;

const READ_ONLY: &str = "START TRANSACTION READ ONLY";
/// After a failure, calls fail at once for this long, so that nothing queues up behind a site that is down.
const BACK_OFF: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(2);
/// How many entries of the index on `email` one query reads.
const ADDRESSES_AT_ONCE: usize = 20;
/// Enough to split a range at each of the 100 characters that Moodle allows an address.
const MAX_RANGES: usize = 256;

#[derive(Clone, sqlx::FromRow)]
pub struct MoodleUser {
    pub id: i64,
    pub username: String,
    pub email: String,
    pub firstname: String,
    pub lastname: String,
    pub password: String,
    auth: String,
    deleted: i64,
    confirmed: i64,
    suspended: i64,
}

impl MoodleUser {
    pub fn ensure_active(&self) -> Result<()> {
        if self.deleted != 0 || self.confirmed == 0 {
            Err(Error::AccountInactive)
        } else if self.suspended != 0 || self.auth == "nologin" {
            Err(Error::AccountSuspended)
        } else {
            Ok(())
        }
    }
}

#[derive(sqlx::FromRow)]
pub struct MoodleSession {
    /// A live credential of Moodle's. It must never leave this process.
    pub sid: String,
    pub timemodified: i64,
    pub lastip: Option<String>,
}

enum Pool {
    MySql(MySqlPool),
    Postgres(PgPool),
    /// Why a stored URL cannot be used.
    Unusable(String),
}

/// A read-only connection pool to one Moodle site's database.
pub struct Moodle {
    pool: Pool,
    /// A PostgreSQL pool can connect for as long as this is kept.
    _endpoint: Option<Endpoint>,
    prefix: String,
    failed_at: parking_lot::Mutex<Option<Instant>>,
}

/// Runs a SELECT on either kind of database. In it, `?` is a parameter and `INT` a 64-bit integer.
///
/// Read-only is set for each transaction, not the session: behind a pooler, a session could be Moodle's own next.
macro_rules! select {
    ($moodle:expr, $columns_and_source:expr, $($value:expr),+) => {{
        let sql = format!("SELECT {}", $columns_and_source);
        $moodle
            .with_timeout_and_back_off(async {
                match &$moodle.pool {
                    Pool::Unusable(cause) => Err(sqlx::Error::Configuration(cause.as_str().into())),
                    Pool::MySql(pool) => {
                        let query = sqlx::query_as(AssertSqlSafe(sql.replace("AS INT)", "AS SIGNED)")));
                        match query$(.bind($value))+.fetch_all(&mut *pool.begin_with(READ_ONLY).await?).await {
                            Err(error) if is_outside_character_set(&error) => Ok(Vec::new()),
                            outcome => outcome,
                        }
                    }
                    Pool::Postgres(pool) => {
                        let query = sqlx::query_as(AssertSqlSafe(for_postgres(&sql)));
                        query$(.bind($value))+.persistent(false).fetch_all(&mut *pool.begin_with(READ_ONLY).await?).await
                    }
                }
            })
            .await
    }};
}

fn for_postgres(sql: &str) -> String {
    let mut sql = sql.replace("AS INT)", "AS BIGINT)");
    for number in 1..=sql.matches('?').count() {
        sql = sql.replacen('?', &format!("${number}"), 1);
    }
    sql
}

/// MySQL refuses to compare a column with text that it could not hold, such as an emoji in `utf8mb3`. No row has it.
fn is_outside_character_set(error: &sqlx::Error) -> bool {
    let refusal = error.as_database_error().and_then(|refusal| refusal.try_downcast_ref::<MySqlDatabaseError>());
    refusal.is_some_and(|refusal| matches!(refusal.number(), 1267 | 1270 | 3988))
}

fn pool_options<D: Database>() -> PoolOptions<D> {
    PoolOptions::new().max_connections(4).acquire_timeout(TIMEOUT * 3 / 4).idle_timeout(Duration::from_secs(120))
}

fn wrong_url(expected: String) -> Error {
    Error::invalid("url", format!("Expected {expected}."))
}

fn postgres_endpoint(url: &Secret) -> Result<Endpoint> {
    let url = PostgresUrl::parse(url.expose()).map_err(wrong_url)?;
    Endpoint::only_of(&url).map_err(|error| Error::invalid("url", format!("This URL cannot be used: {error:#}.")))
}

impl Moodle {
    /// Connects on first use. Fails with the field that is wrong.
    pub fn new(url: &Secret, prefix: &str) -> Result<Self> {
        if prefix.len() > 30 || !prefix.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_') {
            return Err(Error::invalid("prefix", "A table prefix has up to 30 letters, digits and underscores."));
        }
        credentials::check_encoded(url.expose()).map_err(wrong_url)?;
        let mut endpoint = None;
        let pool = match url.expose().split_once("://") {
            Some(("mysql" | "mariadb", _)) => {
                let options = mysql_url::parse(url.expose()).map_err(wrong_url)?;
                Pool::MySql(pool_options().connect_lazy_with(options.disable_statement_logging()))
            }
            Some(("postgres" | "postgresql", _)) => {
                let options = endpoint.insert(postgres_endpoint(url)?).options();
                Pool::Postgres(pool_options().connect_lazy_with(options))
            }
            _ => return Err(wrong_url("mysql://, mariadb:// or postgres://user:password@host/database".into())),
        };
        Ok(Self { pool, _endpoint: endpoint, prefix: prefix.into(), failed_at: None.into() })
    }

    /// For a link that exists. If its URL cannot be used any more, as when a file that it names is gone, that counts as
    /// an outage of Moodle, and the tenant's other accounts keep working.
    pub fn of_link(url: &Secret, prefix: &str) -> Self {
        Self::new(url, prefix).unwrap_or_else(|error| Self {
            pool: Pool::Unusable(error.to_string()),
            _endpoint: None,
            prefix: prefix.into(),
            failed_at: None.into(),
        })
    }

    /// Runs `read` with a timeout. After a timeout or a connection failure, calls fail at once for [`BACK_OFF`].
    async fn with_timeout_and_back_off<T>(&self, read: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
        let outage = |cause: &str| Error::AuthorityUnavailable(format!("Moodle: {cause}"));
        if self.failed_at.lock().is_some_and(|at| at.elapsed() < BACK_OFF) {
            return Err(outage("it failed a moment ago"));
        }
        let outcome = tokio::time::timeout(TIMEOUT, read).await.map_err(|_| outage("no answer"));
        // A database error concerns one statement only, so it starts no back-off.
        if !matches!(outcome, Ok(Ok(_) | Err(sqlx::Error::Database(_)))) {
            *self.failed_at.lock() = Some(Instant::now());
        }
        outcome?.map_err(|error| outage(&error.to_string()))
    }

    /// Says what stands in the way of reading the site, if anything does.
    pub async fn test(&self) -> Result<(), String> {
        // Connect outside the pool, which would keep retrying and then report only that it gave up.
        let connect = async {
            match &self.pool {
                Pool::Unusable(cause) => Err(sqlx::Error::Configuration(cause.as_str().into())),
                Pool::MySql(pool) => pool.connect_options().connect().await.map(drop),
                Pool::Postgres(pool) => pool.connect_options().connect().await.map(drop),
            }
        };
        let connected =
            tokio::time::timeout(TIMEOUT * 2, connect).await.map_err(|_| "The Moodle database does not answer.")?;
        connected.map_err(|error| format!("Cannot connect to the Moodle database: {error}"))?;
        let unreadable = |table: &str, error: Error| {
            format!(
                "Cannot read the table {}{table}. Check the prefix, and that the account may SELECT it. {}",
                self.prefix,
                error.detail()
            )
        };
        self.user(0).await.map_err(|error| unreadable("user", error))?;
        self.sessions(0).await.map(drop).map_err(|error| unreadable("sessions", error))
    }

    /// Only the site's own accounts whose password Moodle itself checks, and those that it bars with `nologin`. For any
    /// other `auth` the hash is a cached copy, which would still work after the directory has disabled the person.
    ///
    /// The site's own host id is in a table that we may not read. But the installer gives it to the first account.
    fn users_where(&self, condition: &str) -> String {
        format!(
            "CAST(u.id AS INT) AS id, username, email, firstname, lastname, password, auth,
             CAST(deleted AS INT) AS deleted,
             CAST(confirmed AS INT) AS confirmed, CAST(suspended AS INT) AS suspended
             FROM {prefix}user u WHERE mnethostid = (SELECT mnethostid FROM {prefix}user ORDER BY id LIMIT 1)
             AND username <> 'guest' AND auth IN ('manual', 'email', 'nologin') AND {condition} LIMIT 2",
            prefix = self.prefix
        )
    }

    pub async fn user(&self, id: i64) -> Result<Option<MoodleUser>> {
        Ok(select!(self, self.users_where("u.id = ?"), id)?.pop())
    }

    /// Finds a user by username, or else by an address that exactly one account has. `name` must be in lower case.
    pub async fn find(&self, name: &str) -> Result<Option<MoodleUser>> {
        // MySQL's collations also ignore accents, so each match is checked again here.
        let named: Vec<MoodleUser> = select!(self, self.users_where("username = ?"), name)?;
        if let Some(user) = named.into_iter().find(|user| fold(&user.username) == name) {
            return Ok(Some(user));
        }
        if !name.contains('@') {
            return Ok(None);
        }
        let mut holders = Vec::new();
        for spelling in [vec![name.to_owned()], other_spellings(name)].concat() {
            let Some(ids) = self.ids_with_email(&spelling).await? else { return Ok(None) };
            for id in ids {
                holders.extend(self.user(id).await?.filter(|user| user.deleted == 0));
            }
        }
        Ok(if holders.len() == 1 { holders.pop() } else { None })
    }

    /// Every row with this folded address, in any letter case. `None` if there are too many to look at.
    async fn ids_with_email(&self, email: &str) -> Result<Option<BTreeSet<i64>>> {
        let mut ids = BTreeSet::new();
        let mut ranges = vec![CaseRange::of(email)];
        for _ in 0..MAX_RANGES {
            let Some(range) = ranges.pop() else { return Ok(Some(ids)) };
            let rows = self.first_addresses_in(&range).await?;
            ids.extend(rows.iter().filter(|(_, found)| fold(found) == email).map(|(id, _)| *id));
            if ids.len() >= ADDRESSES_AT_ONCE {
                return Ok(None);
            }
            if rows.len() >= ADDRESSES_AT_ONCE {
                let Some(halves) = range.halves() else { return Ok(None) };
                ranges.extend(halves);
            }
        }
        Ok(None)
    }

    /// Ids and addresses. A condition on any other column could make the database read the whole range.
    async fn first_addresses_in(&self, range: &CaseRange<'_>) -> Result<BTreeSet<(i64, String)>> {
        // Not BETWEEN: MariaDB takes ends that differ only in case for one value, even if the column tells them apart.
        let between = format!(
            "SELECT id, email FROM {}user WHERE email >= ? AND email <= ? ORDER BY email LIMIT {ADDRESSES_AT_ONCE}",
            self.prefix
        );
        let either_way = format!("CAST(id AS INT), email FROM (({between}) UNION ALL ({between})) found");
        let mut found = BTreeSet::new();
        for [one, other] in range.ends() {
            let rows: Vec<(i64, String)> = select!(self, either_way, &one, &other, &other, &one)?;
            found.extend(rows);
        }
        Ok(found)
    }

    /// The most recently used first.
    pub async fn sessions(&self, user: i64) -> Result<Vec<MoodleSession>> {
        let source = format!("{}sessions WHERE userid = ? ORDER BY timemodified DESC LIMIT 50", self.prefix);
        select!(self, format!("sid, CAST(timemodified AS INT) AS timemodified, lastip FROM {source}"), user)
    }
}
