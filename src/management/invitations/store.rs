//! Invitations that are waiting for an answer.

use sqlx::types::Json;
use uuid::Uuid;

use crate::accounts::store::accounts::{self, NOT_OUTSIDE};
use crate::accounts::{Guard, Principal};
use crate::platform::crypto::token::Digest;
use crate::platform::database::{self, Tx, like_pattern, sql};
use crate::platform::error::Result;
use crate::platform::values::clock::Time;
use crate::platform::values::email::{Email, other_spellings};
use crate::platform::values::ids::RealmId;
use crate::platform::values::paging::{PageRequest, Paged};

#[derive(Clone, sqlx::FromRow)]
pub struct Invitation {
    pub id: Uuid,
    pub email: Email,
    pub roles: Vec<String>,
    /// The account on whose rights the invitation rests.
    #[sqlx(json)]
    pub sender: Principal,
    /// The sender's label, as lists and the audit log show it.
    pub sent_by: String,
    pub created_at: Time,
    pub expires_at: Time,
    pub delivery_error: Option<String>,
}

/// Stores an invitation, replacing one with the same id or an expired one to the same address. Returns false if another
/// invitation to that address is still open.
///
/// `mail` is the outbox item that carries the token.
pub async fn put(tx: &mut Tx, invitation: &Invitation, token: Digest, mail: Uuid) -> Result<bool> {
    let query = "SELECT FROM invitations WHERE realm = current_realm() AND email = $1 AND expires_at > $2";
    for spelling in other_spellings(&invitation.email) {
        if sqlx::query(query).bind(spelling).bind(tx.now()).fetch_optional(tx.conn()).await?.is_some() {
            return Ok(false);
        }
    }
    let written = sqlx::query(
        "INSERT INTO invitations AS i (id, email, roles, token_hash, sender, sent_by, created_at, expires_at, mail_id)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $10)
         ON CONFLICT (realm, email) DO UPDATE
             SET id = $1, roles = $3, token_hash = $4, sender = $5, sent_by = $6, created_at = $7, expires_at = $8,
                 mail_id = $10, delivery_error = NULL
             WHERE i.id = $1 OR i.expires_at <= $9",
    )
    .bind(invitation.id)
    .bind(&invitation.email)
    .bind(&invitation.roles)
    .bind(token.0)
    .bind(Json(invitation.sender))
    .bind(&invitation.sent_by)
    .bind(invitation.created_at)
    .bind(invitation.expires_at)
    .bind(tx.now())
    .bind(mail)
    .execute(tx.conn())
    .await?;
    Ok(written.rows_affected() == 1)
}

/// Records why an invitation's mail could not be delivered. Does nothing if `mail` is not an invitation's mail, or if
/// the invitation has been sent again since.
pub async fn mark_undelivered(tx: &mut Tx, realm: RealmId, mail: Uuid, reason: &str) -> Result<()> {
    let query = sqlx::query("UPDATE invitations SET delivery_error = $3 WHERE realm = $1 AND mail_id = $2");
    query.bind(realm).bind(mail).bind(reason).execute(tx.conn()).await?;
    Ok(())
}

pub async fn lock(tx: &mut Tx, id: Uuid) -> Result<Option<Invitation>> {
    let query = "SELECT * FROM invitations WHERE realm = current_realm() AND id = $1 FOR UPDATE";
    Ok(sqlx::query_as(query).bind(id).fetch_optional(tx.conn()).await?)
}

/// Locks the invitation that has this token, unless it has expired.
pub async fn lock_by_token(tx: &mut Tx, token: Digest) -> Result<Option<Invitation>> {
    let query =
        "SELECT * FROM invitations WHERE realm = current_realm() AND token_hash = $1 AND expires_at > $2 FOR UPDATE";
    Ok(sqlx::query_as(query).bind(token.0).bind(tx.now()).fetch_optional(tx.conn()).await?)
}

pub async fn list(tx: &mut Tx, page: &PageRequest) -> Result<Paged<Invitation>> {
    let query = "SELECT * FROM invitations WHERE realm = current_realm() AND id < $1 AND email LIKE $2 \
                 ORDER BY id DESC LIMIT $3";
    let query = sqlx::query_as(query).bind(page.before).bind(like_pattern(&page.search)).bind(page.fetch_count());
    Ok(page.page_of(query.fetch_all(tx.conn()).await?, |invitation: &Invitation| invitation.id))
}

pub async fn delete(tx: &mut Tx, id: Uuid) -> Result<()> {
    sqlx::query("DELETE FROM invitations WHERE realm = current_realm() AND id = $1")
        .bind(id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn delete_for(tx: &mut Tx, email: &Email) -> Result<Vec<Invitation>> {
    let query = "DELETE FROM invitations WHERE realm = current_realm() AND email = ANY ($1) RETURNING *";
    Ok(sqlx::query_as(query).bind(email.spellings()).fetch_all(tx.conn()).await?)
}

/// Deletes the invitations to addresses that have an account here.
pub async fn delete_superseded(tx: &mut Tx) -> Result<Vec<Invitation>> {
    database::follow_indexes(tx).await?;
    // `BETWEEN` with `ORDER BY` is an equality test that keeps the query planner on the index of addresses.
    let query = sql!(
        "DELETE FROM invitations i WHERE realm = current_realm() AND (
                     SELECT email FROM users
                     WHERE realm = (SELECT current_realm()) AND {NOT_OUTSIDE} AND email BETWEEN i.email AND i.email
                     ORDER BY email LIMIT 1
                 ) IS NOT NULL RETURNING *"
    );
    let mut deleted: Vec<Invitation> = sqlx::query_as(query).fetch_all(tx.conn()).await?;
    // An international domain has two spellings, Unicode and `xn--`, and the account may use the other one.
    let query = "SELECT email FROM invitations WHERE realm = current_realm() AND email ~ '@.*([^ -~]|xn--)'";
    for email in sqlx::query_scalar::<_, Email>(query).fetch_all(tx.conn()).await? {
        if accounts::find_by_name(tx, Guard::Web, &email).await?.is_some() {
            deleted.extend(delete_for(tx, &email).await?);
        }
    }
    Ok(deleted)
}
