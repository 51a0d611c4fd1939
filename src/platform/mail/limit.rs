//! Limits how much mail a stranger can cause one address to get.

use time::Duration;

use crate::platform::context::Context;
use crate::platform::error::{Error, Result};
use crate::platform::store::throttles::Throttle;
use crate::platform::transactions::in_transaction;
use crate::platform::values::email::Email;
use crate::platform::values::macros::word_enum;

word_enum!(
    /// Mail that someone other than the address's holder can cause.
    MailKind {
        Reset = "reset",
        Confirmation = "confirmation",
        NewAddress = "new address",
        SignUp = "sign-up",
        Invitation = "invitation",
    }
);

/// Counts a mail to `to`, and refuses it beyond five an hour. Each realm and each kind has a count of its own, so that
/// nobody can block a person's mail by asking for another kind, or by asking at another tenant.
pub async fn count(context: &Context, kind: MailKind, to: &Email) -> Result<()> {
    let throttle = Throttle::new(&["mail", kind.as_str(), &to.mailbox()], 5, Duration::HOUR);
    in_transaction!(context.app, &context.realm, |tx| throttle.take(tx));
    Ok(())
}

/// Like [`count`], but returns `false` beyond the limit, for callers that must not reveal that it was reached.
pub async fn may_send(context: &Context, kind: MailKind, to: &Email) -> Result<bool> {
    match count(context, kind, to).await {
        Err(Error::TooManyRequests(_)) => Ok(false),
        counted => counted.map(|()| true),
    }
}
