//! Forgotten passwords.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use time::Duration;

use super::change::{self, Asker, Change};
use super::{claim, letters};
use crate::accounts::store::accounts;
use crate::accounts::{AccountKey, Guard, Identity, copies, lookup, outside_authority};
use crate::events::Actor;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::mail::{self, MailKind};
use crate::platform::realms::host::Host;
use crate::platform::store::throttles::Throttle;
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::email::Email;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::Method;

/// The ticket in a reset link. It stops working when the account's epoch or address changes. A reset raises the epoch,
/// so the link works only once.
#[derive(Serialize, Deserialize)]
struct ResetLink {
    account: AccountKey,
    epoch: i64,
    email: Email,
}

impl Ticket for ResetLink {
    const PURPOSE: &str = "password reset";
    const LIFETIME: Duration = Duration::HOUR;
}

fn throttle(context: &Context, action: &str, email: &SignInName) -> Throttle {
    let network = context.client.network().to_string();
    Throttle::new(&[action, &email.key(), &network], context.app.config.login_rate_limit, Duration::MINUTE)
}

/// Queues the job that mails reset links. The request never looks for the account, so its answer cannot reveal whether
/// there is one.
pub async fn request(context: &Context, email: SignInName) -> Result<()> {
    let mut tx = context.begin().await?;
    throttle(context, "forgot password", &email).take(&mut tx).await?;
    Actor::unnamed("guest", &context.client)
        .did("password.reset_requested")
        .to(None, &email.exact())
        .record(&mut tx)
        .await?;
    jobs::commit_for_later(&context.app, tx, &SendResetLinks { email }).await
}

/// Mails one link for each guard in which the address has an account that may sign in.
async fn send_links(context: &Context, typed: &SignInName) -> Result<()> {
    let app = &context.app;
    let mut sent = false;
    let matches =
        in_transaction!(app, &context.realm, |tx| accounts::find_by_typed_name(tx, &[Guard::Admin, Guard::Web], typed));
    for account in matches.into_iter().flatten() {
        let email = &account.email;
        let Some(identity) = lookup::find_identity(app, &context.realm, account.key()).await? else { continue };
        if identity.ensure_active().is_err()
            || identity.home.email != *email
            || !mail::may_send(context, MailKind::Reset, email).await?
        {
            continue;
        }
        let mut tx = context.begin().await?;
        let ticket = ResetLink { account: account.key(), epoch: identity.home.epoch, email: email.clone() };
        let token = tickets::issue(&mut tx, &Host::Ours, &ticket).await?;
        let link = context.link("/auth/password/reset", &[("token", token.expose()), ("email", email)]);
        mail::queue(app, &mut tx, letters::reset_link(context, &identity.home, link)).await?;
        mail::commit(app, tx).await?;
        sent = true;
    }
    if !sent && let Some(email) = &typed.as_address() {
        for authority in outside_authority::all(app) {
            if authority.link(context).await?.is_some() && mail::may_send(context, MailKind::Reset, email).await? {
                authority.explain_password_reset(context, email).await?;
            }
        }
    }
    Ok(())
}

/// The address that the link with `token` was mailed to.
pub async fn address_of(context: &Context, token: &Secret) -> Result<Email> {
    let ticket =
        in_transaction!(context.app, &context.realm, |tx| tickets::peek::<ResetLink>(tx, &context.host, token));
    ticket.map(|ticket| ticket.email).ok_or(Error::InvalidResetToken)
}

/// Checks a reset link, and returns the account that it is for. The link is not used up, so a mail scanner that opens
/// it does no harm.
pub async fn inspect(context: &Context, email: &Email, token: &Secret) -> Result<Identity> {
    let ticket =
        in_transaction!(context.app, &context.realm, |tx| tickets::peek::<ResetLink>(tx, &context.host, token));
    let ticket = ticket.filter(|ticket| ticket.email.is_same_mailbox(email)).ok_or(Error::InvalidResetToken)?;
    let identity = lookup::find_identity_at_epoch(
        &context.app,
        &context.realm,
        ticket.account,
        ticket.epoch,
        Error::InvalidResetToken,
    )
    .await?;
    if identity.home.email == ticket.email { Ok(identity) } else { Err(Error::InvalidResetToken) }
}

/// Sets a new password by a reset link, ends every sign-in and lifts the lock. The second factor stays on, except as
/// [`claim::by_mailbox`] describes.
pub async fn reset(context: &Context, email: &Email, token: &Secret, new: &NewPassword) -> Result<Guard> {
    let app = &context.app;
    let name = SignInName::from(email);
    let guesses = throttle(context, "reset password", &name);
    in_transaction!(app, &context.realm, |tx| guesses.take(tx));
    let identity = inspect(context, email, token).await?;
    let asker = Asker::Guest { context, identity: &identity, proof: &context.prove(Method::Mailbox) };
    let change = change::authorize(asker, Change::Password).await?;
    let hash = app.hash_password(new.password()).await?;

    let mut tx = change.begin().await?;
    let home = claim::by_mailbox(&change, &mut tx, Some(&hash)).await?;
    let home = home.filter(|home| home.email == identity.home.email).ok_or(Error::InvalidResetToken)?;
    change::forget_failures(app, &mut tx, home.key()).await?;
    Actor::account(&home, &context.client).did("password.reset").record(&mut tx).await?;
    mail::queue(app, &mut tx, letters::password_changed(context, &home)).await?;
    let guard = home.guard;
    copies::save_home_row(app, identity.home_realm(), tx, &home).await?;

    let login_throttle =
        Throttle::new(&["login", &name.key(), &context.client.network().to_string()], 1, Duration::MINUTE);
    in_transaction!(app, &context.realm, |tx| login_throttle.clear(tx));
    Ok(guard)
}

/// Mails the reset links in the background, apart from the request that asked for them.
#[derive(Serialize, Deserialize)]
pub struct SendResetLinks {
    email: SignInName,
}

#[async_trait]
impl Job for SendResetLinks {
    const NAME: &'static str = "SendResetLinks";

    async fn run(self, context: &Context) -> Result<()> {
        send_links(context, &self.email).await
    }
}
