//! The `users` and `admins` tables, which have one shape. Their secrets are in `credentials`.

use crate::accounts::account::{Account, AccountKey, Authority, Guard};
use crate::accounts::cache::AccountEviction;
use crate::platform::database::{Tx, errors, follow_indexes, sql};
use crate::platform::error::Result;
use crate::platform::values::email::{Email, other_spellings};
use crate::platform::values::ids::{self, AccountId};
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::text::{Name, Username};

/// An SQL condition that leaves out the accounts of an outside authority. The unique indexes on addresses and usernames
/// have exactly this condition.
pub const NOT_OUTSIDE: &str = "authority <> 'moodle'";
pub const BY_ID: &str = "realm = current_realm() AND id = $1";

pub fn table(guard: Guard) -> &'static str {
    match guard {
        Guard::Admin => "admins",
        Guard::Web => "users",
    }
}

pub fn columns(guard: Guard) -> String {
    format!(
        "id, '{guard}' AS guard, tenant_id, authority, moodle_id, email, username, name, avatar, status, email_verified,
         password_hash IS NOT NULL AS has_password, must_change_password, totp_seed IS NOT NULL AS has_two_factor,
         epoch, claims, external_id, roles, granted, denied, created_at, last_login_at"
    )
}

fn select(guard: Guard) -> String {
    format!("SELECT {} FROM {}", columns(guard), table(guard))
}

pub struct NewAccount {
    pub key: AccountKey,
    pub authority: Authority,
    pub email: Email,
    pub username: Option<Username>,
    pub name: Name,
    pub email_verified: bool,
    pub password_hash: Option<String>,
    pub must_change_password: bool,
    pub roles: Vec<String>,
}

impl NewAccount {
    /// An unverified account with no password and no roles.
    pub fn local(guard: Guard, email: Email, name: Name) -> Self {
        Self {
            key: AccountKey { guard, id: AccountId(ids::fresh()) },
            authority: Authority::Local,
            email,
            username: None,
            name,
            email_verified: false,
            password_hash: None,
            must_change_password: false,
            roles: Vec::new(),
        }
    }

    /// A platform account's membership row in a tenant.
    pub fn membership(platform: &Account, roles: Vec<String>) -> Self {
        let copy = Self::local(Guard::Web, platform.email.clone(), platform.name.clone());
        Self {
            key: platform.key(),
            authority: Authority::Platform,
            email_verified: platform.email_verified,
            roles,
            ..copy
        }
    }
}

pub async fn insert(tx: &mut Tx, new: &NewAccount) -> Result<Account> {
    let table = table(new.key.guard);
    let columns = columns(new.key.guard);
    refuse_second_spelling(tx, new.key, &new.email).await?;
    tx.evict(AccountEviction::Account(tx.realm(), new.key));
    Ok(sqlx::query_as(sql!(
        "INSERT INTO {table} (id, authority, email, username, name, email_verified, password_hash, \
         must_change_password, roles, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) RETURNING {columns}"
    ))
    .bind(new.key.id)
    .bind(new.authority)
    .bind(&new.email)
    .bind(&new.username)
    .bind(&new.name)
    .bind(new.email_verified)
    .bind(&new.password_hash)
    .bind(new.must_change_password)
    .bind(&new.roles)
    .bind(tx.now())
    .fetch_one(tx.conn())
    .await?)
}

pub async fn find(tx: &mut Tx, key: AccountKey) -> Result<Option<Account>> {
    Ok(sqlx::query_as(sql!("{} WHERE {BY_ID}", select(key.guard))).bind(key.id).fetch_optional(tx.conn()).await?)
}

/// Reads an account, and locks its row until the transaction ends.
pub async fn lock(tx: &mut Tx, key: AccountKey) -> Result<Option<Account>> {
    let query = sql!("{} WHERE {BY_ID} FOR UPDATE", select(key.guard));
    Ok(sqlx::query_as(query).bind(key.id).fetch_optional(tx.conn()).await?)
}

/// Finds an account by an address or username that is already folded to lower case. Never finds an account of an
/// outside authority, which has to be asked itself.
///
/// An international domain has two spellings, Unicode and punycode, and either finds the account. Older data may have
/// an account for each spelling; then the one that is spelled like `name` wins.
pub async fn find_by_name(tx: &mut Tx, guard: Guard, name: &str) -> Result<Option<Account>> {
    for spelling in [vec![name.to_owned()], other_spellings(name)].concat() {
        if let Some(account) = find_by_spelling(tx, guard, &spelling).await? {
            return Ok(Some(account));
        }
    }
    Ok(None)
}

/// Finds the account that a typed name means, for each of `guards` in order. An exact match on any guard decides.
/// Without one, the name's [`SignInName::guesses`] are tried, and count only if all that match find the same accounts.
///
/// All the results come from one name. So an account at `maıl.example` is never returned together with another person's
/// account at `mail.example`.
pub async fn find_by_typed_name(tx: &mut Tx, guards: &[Guard], name: &SignInName) -> Result<Vec<Option<Account>>> {
    let exact = find_for_each_guard(tx, guards, &name.exact()).await?;
    if exact.iter().any(Option::is_some) {
        return Ok(exact);
    }
    let ids = |accounts: &[Option<Account>]| Vec::from_iter(accounts.iter().flatten().map(|account| account.id));
    let mut meant: Option<Vec<Option<Account>>> = None;
    for guess in name.guesses() {
        let candidates = find_for_each_guard(tx, guards, &guess).await?;
        if ids(&candidates).is_empty() {
            continue;
        }
        if let Some(earlier) = &meant
            && ids(earlier) != ids(&candidates)
        {
            // The name is ambiguous, so it finds nobody: `exact` holds no account here.
            return Ok(exact);
        }
        meant = Some(candidates);
    }
    Ok(meant.unwrap_or(exact))
}

async fn find_for_each_guard(tx: &mut Tx, guards: &[Guard], name: &str) -> Result<Vec<Option<Account>>> {
    let mut accounts = Vec::new();
    for guard in guards {
        accounts.push(find_by_name(tx, *guard, name).await?);
    }
    Ok(accounts)
}

/// Makes transactions that write an international address take turns. The unique index sees an address's two spellings
/// as different, so each writer has to look for the other spelling itself, while it has the turn.
pub async fn take_turn_at_international_addresses(tx: &mut Tx) -> Result<()> {
    tx.take_turn("international addresses").await
}

/// Refuses to give the account `key` an address that another account has in its other spelling.
async fn refuse_second_spelling(tx: &mut Tx, key: AccountKey, email: &Email) -> Result<()> {
    let others = other_spellings(email);
    if others.is_empty() || find(tx, key).await?.is_some_and(|account| account.email == *email) {
        return Ok(());
    }
    take_turn_at_international_addresses(tx).await?;
    for spelling in others {
        if find_by_spelling(tx, key.guard, &spelling).await?.is_some_and(|account| account.id != key.id) {
            return Err(errors::email_taken());
        }
    }
    Ok(())
}

async fn find_by_spelling(tx: &mut Tx, guard: Guard, name: &str) -> Result<Option<Account>> {
    let column = if name.contains('@') { "email" } else { "username" };
    let query = sql!("{} WHERE realm = current_realm() AND {column} = $1 AND {NOT_OUTSIDE}", select(guard));
    Ok(sqlx::query_as(query).bind(name).fetch_optional(tx.conn()).await?)
}

pub async fn list(tx: &mut Tx, guard: Guard, page: &PageRequest) -> Result<Paged<Account>> {
    follow_indexes(tx).await?;
    let query = sql!(
        "{} WHERE realm = current_realm() AND id < $1 AND strpos(search, $2) > 0 ORDER BY id DESC LIMIT $3",
        select(guard)
    );
    let rows = sqlx::query_as(query)
        .bind(page.before)
        .bind(&page.search)
        .bind(page.fetch_count())
        .fetch_all(tx.conn())
        .await?;
    Ok(page.page_of(rows, |account: &Account| account.id.0))
}

/// The users who had the id `external_id` in the system that they were imported from.
pub async fn list_by_external_id(tx: &mut Tx, external_id: &str, page: &PageRequest) -> Result<Paged<Account>> {
    follow_indexes(tx).await?;
    // `BETWEEN` stands for `=`. With `=` the planner would drop `external_id` from the order, and with it the reason to
    // choose that column's index.
    let query = sql!(
        "{} WHERE realm = current_realm() AND external_id BETWEEN $1 AND $1 AND id < $2 AND strpos(search, $3) > 0
         ORDER BY external_id DESC, id DESC LIMIT $4",
        select(Guard::Web)
    );
    let query = sqlx::query_as(query).bind(external_id).bind(page.before).bind(&page.search).bind(page.fetch_count());
    Ok(page.page_of(query.fetch_all(tx.conn()).await?, |account: &Account| account.id.0))
}

pub async fn count_active(tx: &mut Tx, guard: Guard) -> Result<i64> {
    let query = sql!("SELECT count(*) FROM {} WHERE realm = current_realm() AND status = 'active'", table(guard));
    Ok(sqlx::query_scalar(query).fetch_one(tx.conn()).await?)
}

/// Writes the profile, status and membership of an account that was read with [`lock`].
pub async fn update(tx: &mut Tx, account: &Account) -> Result<()> {
    refuse_second_spelling(tx, account.key(), &account.email).await?;
    sqlx::query(sql!(
        "UPDATE {} SET email = $2, name = $3, avatar = $4, status = $5, email_verified = $6, \
         roles = $7, granted = $8, denied = $9
         WHERE {BY_ID}",
        table(account.guard)
    ))
    .bind(account.id)
    .bind(&account.email)
    .bind(&account.name)
    .bind(&account.avatar)
    .bind(account.status)
    .bind(account.email_verified)
    .bind(&account.roles)
    .bind(&account.granted)
    .bind(&account.denied)
    .execute(tx.conn())
    .await?;
    tx.evict(AccountEviction::Account(tx.realm(), account.key()));
    Ok(())
}

/// Records the time of a login. No check depends on that time, so the cached account is not evicted.
pub async fn note_login(tx: &mut Tx, key: AccountKey) -> Result<()> {
    let query = sql!("UPDATE {} SET last_login_at = $2 WHERE {BY_ID}", table(key.guard));
    sqlx::query(query).bind(key.id).bind(tx.now()).execute(tx.conn()).await?;
    Ok(())
}

/// One holder of `role` for each different set of roles, grants and denials among its holders.
pub async fn distinct_holders_of(tx: &mut Tx, role: &str) -> Result<Vec<Account>> {
    let query = sql!(
        "SELECT DISTINCT ON (roles, granted, denied) {} FROM users WHERE realm = current_realm() AND $1 = ANY (roles)",
        columns(Guard::Web)
    );
    Ok(sqlx::query_as(query).bind(role).fetch_all(tx.conn()).await?)
}

/// The tenant's rows of its owners, whatever their status.
pub async fn owners(tx: &mut Tx) -> Result<Vec<Account>> {
    let query = sql!(
        "{} WHERE realm = current_realm() AND authority = 'platform' AND 'owner' = ANY (roles)",
        select(Guard::Web)
    );
    Ok(sqlx::query_as(query).fetch_all(tx.conn()).await?)
}

pub async fn delete(tx: &mut Tx, key: AccountKey) -> Result<()> {
    sqlx::query(sql!("DELETE FROM {} WHERE {BY_ID}", table(key.guard))).bind(key.id).execute(tx.conn()).await?;
    tx.evict(AccountEviction::Account(tx.realm(), key));
    Ok(())
}
