//! Records on an invitation why its mail could not be delivered.

use async_trait::async_trait;

use super::store;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::mail::delivery::UndeliveredMailListener;
use crate::platform::store::outbox::OutboxItem;

pub struct MarkUndelivered;

#[async_trait]
impl UndeliveredMailListener for MarkUndelivered {
    async fn mail_was_given_up(&self, tx: &mut Tx, mail: &OutboxItem, reason: &str) -> Result<()> {
        store::mark_undelivered(tx, mail.realm, mail.id, reason).await
    }
}
