//! A tenant's link to Moodle, and the rows that stand for Moodle's people.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::accounts::cache::AccountEviction;
use crate::accounts::store::accounts::{BY_ID, columns};
use crate::accounts::{Account, AccountKey, Guard};
use crate::platform::cache::{Eviction, WideEviction};
use crate::platform::database::{Tx, sql};
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, RealmId};
use crate::platform::values::text::Name;

/// A tenant's stored link to a Moodle site.
#[derive(PartialEq, sqlx::FromRow)]
pub struct Link {
    /// A random id from which the ids of the site's accounts are derived.
    pub site: Uuid,
    pub secrets: Vec<u8>,
    pub prefix: String,
    pub role: String,
    pub site_url: Option<String>,
}

pub async fn link(tx: &mut Tx) -> Result<Option<Link>> {
    Ok(sqlx::query_as("SELECT * FROM moodle_links WHERE realm = current_realm()").fetch_optional(tx.conn()).await?)
}

/// Creates or updates the link. An existing link keeps its `site`.
pub async fn save_link(tx: &mut Tx, link: &Link) -> Result<()> {
    sqlx::query(
        "INSERT INTO moodle_links (site, secrets, prefix, role, site_url) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (realm) DO UPDATE SET secrets = $2, prefix = $3, role = $4, site_url = $5",
    )
    .bind(link.site)
    .bind(&link.secrets)
    .bind(&link.prefix)
    .bind(&link.role)
    .bind(&link.site_url)
    .execute(tx.conn())
    .await?;
    tx.evict(MoodleEviction::Moodle(tx.realm()));
    Ok(())
}

/// Deletes the link and its people, and returns their ids.
pub async fn unlink(tx: &mut Tx) -> Result<Vec<AccountId>> {
    tx.evict(WideEviction::Everything);
    let query = "WITH link AS (DELETE FROM moodle_links WHERE realm = current_realm())
                 DELETE FROM users WHERE realm = current_realm() AND moodle_id IS NOT NULL RETURNING id";
    Ok(sqlx::query_scalar(query).fetch_all(tx.conn()).await?)
}

/// Moodle id and email of those who signed in last.
pub async fn recent_people(tx: &mut Tx) -> Result<Vec<(i64, String)>> {
    let query = "SELECT moodle_id, email FROM users WHERE realm = current_realm() AND moodle_id IS NOT NULL
                 ORDER BY last_login_at DESC NULLS LAST LIMIT 20";
    Ok(sqlx::query_as(query).fetch_all(tx.conn()).await?)
}

/// The linked tenants in this database. Needs the maintenance handle.
pub async fn linked_realms(tx: &mut Tx) -> Result<Vec<RealmId>> {
    Ok(sqlx::query_scalar("SELECT realm FROM moodle_links ORDER BY realm").fetch_all(tx.conn()).await?)
}

pub struct Person<'a> {
    pub id: AccountId,
    pub moodle_id: i64,
    pub username: &'a str,
    pub email: Email,
    pub name: Name,
}

/// Makes the row with `role`, or brings its profile up to date. Says whether it changed anything.
pub async fn put_person(tx: &mut Tx, person: &Person<'_>, role: &str) -> Result<(Account, bool)> {
    let written = sqlx::query(
        "INSERT INTO users AS u (id, authority, moodle_id, username, email, name, roles, email_verified,
                                 must_change_password, created_at)
         VALUES ($1, 'moodle', $2, $3, $4, $5, ARRAY[$6], true, false, $7)
         ON CONFLICT (realm, id) DO UPDATE SET username = $3, email = $4, name = $5
         WHERE (u.username, u.email, u.name) <> ($3, $4, $5)",
    )
    .bind(person.id)
    .bind(person.moodle_id)
    .bind(person.username)
    .bind(&person.email)
    .bind(&person.name)
    .bind(role)
    .bind(tx.now())
    .execute(tx.conn())
    .await?;
    let changed = written.rows_affected() == 1;
    if changed {
        tx.evict(AccountEviction::Account(tx.realm(), AccountKey::web(person.id)));
    }
    let query = sql!("SELECT {} FROM users WHERE {BY_ID}", columns(Guard::Web));
    Ok((sqlx::query_as(query).bind(person.id).fetch_one(tx.conn()).await?, changed))
}

#[derive(Serialize, Deserialize)]
pub enum MoodleEviction {
    /// The tenant's link has changed.
    Moodle(RealmId),
}

impl Eviction for MoodleEviction {}
