//! Queues mail in the transaction of the change that it tells of. The background worker sends it.

pub mod letters;

use time::Duration;

use super::App;
use super::lookup::{self, read};
use crate::domain::email::Email;
use crate::domain::error::{Error, Result};
use crate::domain::ids::RealmId;
use crate::domain::tenant::{Realm, Settings};
use crate::integrations::mail::Letter;
use crate::store::Tx;
use crate::store::outbox::{self, Item, Lane};
use crate::store::throttles::Throttle;

pub const PURPOSE: &str = "queued mail";

/// A letter, and the realm whose logo and colour it is to wear.
pub type Post = (RealmId, Letter);

/// Sealed, since a letter may hold a link that opens an account.
pub async fn queue(app: &App, tx: &mut Tx, post: Post) -> Result<()> {
    let payload = app.keyring.seal(PURPOSE, &serde_json::to_vec(&post).map_err(Error::internal)?)?;
    outbox::push(tx, Lane::Mail, &payload, Duration::ZERO).await.map(drop)
}

/// Commits, and wakes this node's worker so that the mail need not wait for its next round.
pub async fn commit(app: &App, tx: Tx) -> Result<()> {
    let realm = tx.realm();
    tx.commit().await.inspect(|()| app.mail_bell.ring(realm))
}

pub async fn deliver(app: &App, item: &Item) -> Result<()> {
    let (realm, letter): Post =
        serde_json::from_slice(&app.keyring.open_stored(PURPOSE, &item.payload)?).map_err(Error::internal)?;
    let settings = match lookup::realm(app, realm).await? {
        Some(realm) => lookup::policy(app, &realm).await?.settings.clone(),
        None => Settings::default(),
    };
    app.mailer.send(item.id, &letter, &settings).await
}

/// Counts a mail that someone other than the address's holder may have caused: five an hour, across all realms.
pub async fn count_strangers_mail(app: &App, to: &Email) -> Result<()> {
    let throttle = Throttle::new(&["mail", to], 5, Duration::HOUR);
    read!(app, &Realm::Central, |tx| throttle.take(tx));
    Ok(())
}

/// The same count, where going over it must not show.
pub async fn stranger_may_send(app: &App, to: &Email) -> Result<bool> {
    match count_strangers_mail(app, to).await {
        Err(Error::TooManyRequests(_)) => Ok(false),
        counted => counted.map(|()| true),
    }
}
