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

/// Builds a mail from the context's realm. `action` is a button's label and link.
pub fn letter(
    context: &Context,
    to: &Email,
    subject: String,
    body: String,
    action: Option<(&str, String)>,
    note: &str,
) -> OutgoingMail {
    let action = action.map(|(label, url)| (label.to_owned(), url));
    (
        context.realm.id(),
        Letter { to: to.clone(), sender: context.realm_name().into(), subject, body, action, note: note.into() },
    )
}

pub const PURPOSE: &str = "queued mail";
const MOST_BULK_WAITING: i64 = 1000;

/// The realm whose logo and colour the mail shows, and the letter.
pub type OutgoingMail = (RealmId, Letter);

/// Queues mail that its reader has asked for, or that tells of their own account. Beyond five an hour with one address
/// and subject, it gets bulk priority, so that changing one's password again and again delays nobody's reset link.
pub async fn queue(app: &App, tx: &mut Tx, post: OutgoingMail) -> Result<()> {
    let repeats = Throttle::new(&["repeated mail", &post.1.to, &post.1.subject], 5, Duration::HOUR);
    queue_within(app, tx, post, repeats).await
}

/// Queues mail to an address that the requester chose. Once `allowance` is used up, the mail gets bulk priority.
pub async fn queue_within(app: &App, tx: &mut Tx, post: OutgoingMail, allowance: Throttle) -> Result<()> {
    let priority = if allowance.try_take(tx).await? { Priority::Normal } else { Priority::Bulk };
    push(app, tx, priority, &post).await.map(drop)
}

/// Queues, with bulk priority, mail that a tenant sends to whomever it likes. Returns the mail's id.
pub async fn queue_bulk(app: &App, tx: &mut Tx, post: OutgoingMail) -> Result<Uuid> {
    if outbox::bulk_waiting(tx).await? >= MOST_BULK_WAITING {
        return Err(Error::Busy(format!("{MOST_BULK_WAITING} bulk mails are waiting")));
    }
    push(app, tx, Priority::Bulk, &post).await
}

/// Stores the mail sealed, since it may hold a link that gives access to an account.
async fn push(app: &App, tx: &mut Tx, priority: Priority, post: &OutgoingMail) -> Result<Uuid> {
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
