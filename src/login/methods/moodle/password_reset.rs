//! Tells someone whose password is in Moodle, and who asked us for a reset link, where to reset it.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::site::site;
use crate::platform::error::Result;
use crate::platform::jobs::Job;
use crate::platform::values::email::Email;
use crate::platform::{Context, mail};

/// The job that mails where to reset a Moodle password. Its mail has already been counted against the address's mail
/// limit.
#[derive(Serialize, Deserialize)]
pub struct PointToMoodle(pub(super) Email);

#[async_trait]
impl Job for PointToMoodle {
    const NAME: &'static str = "PointToMoodle";

    async fn run(self, context: &Context) -> Result<()> {
        let email = &self.0;
        let Some(site) = site(&context.app, &context.realm).await? else { return Ok(()) };
        let Some(user) = site.reader.find(email).await? else { return Ok(()) };
        let has_the_address = Email::parse(&user.email).is_ok_and(|own| own.is_same_mailbox(email));
        if user.ensure_active().is_err() || !has_the_address {
            return Ok(());
        }
        let subject = "Reset your password in Moodle".into();
        let body =
            format!("You sign in to {} with your Moodle password, so it is reset in Moodle.", context.realm_name());
        let action = site.password_reset_url().map(|url| ("Reset it in Moodle", url));
        let letter =
            mail::letter(context, email, subject, body, action, "If you did not ask for this, ignore this mail.");
        let mut tx = context.begin().await?;
        mail::queue(&context.app, &mut tx, letter).await?;
        mail::commit(&context.app, tx).await
    }
}
