//! Queues mail in the transaction of the change that it tells of.

use time::Duration;
use uuid::Uuid;

use super::letter::Letter;
use crate::platform::app::App;
use crate::platform::context::Context;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::store::outbox::{self, Lane, Priority};
use crate::platform::store::throttles::Throttle;
use crate::platform::values::email::Email;
use crate::platform::values::ids::RealmId;

pub fn letter(
    context: &Context,
    to: &Email,
    subject: String,
    body: String,
    action: Option<(&str, String)>,
    note: &str,
) -> Post {
    let action = action.map(|(label, url)| (label.to_owned(), url));
    (
        context.realm.id(),
        Letter { to: to.clone(), sender: context.realm_name().into(), subject, body, action, note: note.into() },
    )
}

pub const PURPOSE: &str = "queued mail";
const MOST_BULK_WAITING: i64 = 1000;

/// A letter, and the realm whose logo and colour it is to wear.
pub type Post = (RealmId, Letter);

/// For mail that its reader has asked for, or that tells of their own account. Past five of a kind in an hour it waits
/// with the bulk mail, so that changing one's password again and again holds up nobody's reset.
pub async fn queue(app: &App, tx: &mut Tx, post: Post) -> Result<()> {
    let repeats = Throttle::new(&["repeated mail", &post.1.to, &post.1.subject], 5, Duration::HOUR);
    queue_within(app, tx, post, repeats).await
}

/// For mail to an address of the asker's choosing. What is asked for past `allowance` waits with the bulk mail.
pub async fn queue_within(app: &App, tx: &mut Tx, post: Post, allowance: Throttle) -> Result<()> {
    let priority = if allowance.try_take(tx).await? { Priority::Normal } else { Priority::Bulk };
    push(app, tx, priority, &post).await.map(drop)
}

/// For mail that a tenant sends to whomever it likes. Returns the mail's id.
pub async fn queue_bulk(app: &App, tx: &mut Tx, post: Post) -> Result<Uuid> {
    if outbox::bulk_waiting(tx).await? >= MOST_BULK_WAITING {
        return Err(Error::Busy(format!("{MOST_BULK_WAITING} bulk mails are waiting")));
    }
    push(app, tx, Priority::Bulk, &post).await
}

/// Sealed, since a letter may hold a link that opens an account.
async fn push(app: &App, tx: &mut Tx, priority: Priority, post: &Post) -> Result<Uuid> {
    let payload = app.keyring.seal(PURPOSE, &serde_json::to_vec(post).map_err(Error::internal)?)?;
    outbox::push(tx, Lane::Mail, priority, &payload, Duration::ZERO).await
}

/// Commits, and wakes this node's worker so that the mail need not wait for its next round.
pub async fn commit(app: &App, tx: Tx) -> Result<()> {
    let realm = tx.realm();
    tx.commit().await?;
    app.wakeup(Lane::Mail).wake_for(realm);
    Ok(())
}
