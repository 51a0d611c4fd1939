//! Sends a queued mail, or gives up on it.

use async_trait::async_trait;

use super::letter::Branding;
use super::queue::{OutgoingMail, PURPOSE};
use crate::platform::app::App;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::store::outbox::{self, OutboxItem};
use crate::platform::values::ids::RealmId;

/// Says how a realm's mail looks. Exactly one is registered.
#[async_trait]
pub trait BrandingSource: Send + Sync {
    async fn branding_of(&self, app: &App, realm: RealmId) -> Result<Branding>;
}

/// Hears of each mail that is given up, in the transaction that removes it.
#[async_trait]
pub trait UndeliveredMailListener: Send + Sync {
    /// `reason` is safe to show to a tenant.
    async fn mail_was_given_up(&self, tx: &mut Tx, mail: &OutboxItem, reason: &str) -> Result<()>;
}

pub async fn deliver(app: &App, item: &OutboxItem) -> Result<()> {
    let stored = app.keyring.open_stored(PURPOSE, &item.payload)?;
    let (realm, letter): OutgoingMail = serde_json::from_slice(&stored).map_err(Error::internal)?;
    let branding = app.registry.one::<Box<dyn BrandingSource>>()?.branding_of(app, realm).await?;
    app.mailer.send(item.id, &letter, &branding).await
}

/// Removes a mail that will not be sent.
pub async fn give_up(app: &App, tx: &mut Tx, item: &OutboxItem, error: &Error) -> Result<()> {
    tracing::error!(mail = %item.id, error = error.detail(), "giving up on a mail");
    let reason = match error {
        Error::BadRequest(refusal) => refusal.as_str(),
        // What is wrong between us and our mail server is for the operator's log, not for a tenant.
        _ => "The mail could not be sent for several days, through no fault of the address.",
    };
    for listener in Vec::from_iter(app.registry.all::<Box<dyn UndeliveredMailListener>>()) {
        listener.mail_was_given_up(tx, item, reason).await?;
    }
    outbox::remove(tx, item.realm, item.id).await
}
