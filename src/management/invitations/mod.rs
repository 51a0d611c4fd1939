//! Inviting people by mail. Only the invited address is given the link, because following the link proves that address.

pub mod accept;
mod store;
pub mod superseded;
pub mod undelivered;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use time::Duration;
use uuid::Uuid;

use self::store::Invitation;
use self::superseded::record_withdrawn;
use super::letters;
use super::people::user_changes;
use crate::access::permissions::TEAM_INVITE;
use crate::access::{Need, Staff};
use crate::accounts::store::accounts;
use crate::accounts::{Guard, lookup};
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::crypto::token::{self, Digest};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::mail::{self, MailKind};
use crate::platform::values::clock::Timestamp;
use crate::platform::values::email::Email;
use crate::platform::values::ids;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::validation::{All, Field};
use crate::platform::{in_list_transaction, in_transaction};

const LIFETIME: Duration = Duration::WEEK;

#[derive(Deserialize, JsonSchema)]
pub struct NewInvitation {
    pub email: String,
    /// The roles that the person gets on accepting. Defaults to `member`.
    pub roles: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Invitation")]
pub struct InvitationView {
    pub id: Uuid,
    pub email: Email,
    pub roles: Vec<String>,
    pub sent_by: String,
    pub expired: bool,
    created_at: Timestamp,
    pub expires_at: Timestamp,
    /// Why the invitation's mail could not be delivered. Null while the mail is waiting to be sent, and after the mail
    /// server has accepted it.
    pub delivery_error: Option<String>,
}

fn view(staff: &Staff, invitation: Invitation) -> InvitationView {
    let Invitation { id, email, roles, sent_by, created_at, expires_at, delivery_error, .. } = invitation;
    InvitationView {
        id,
        email,
        roles,
        sent_by,
        expired: expires_at <= staff.app.now(),
        created_at: Timestamp(created_at),
        expires_at: Timestamp(expires_at),
        delivery_error,
    }
}

/// Checks that `staff` may invite someone with these roles. It runs when an invitation is sent or withdrawn, and again
/// for the sender when the invitation is accepted.
fn may_invite(staff: &Staff, roles: &[String]) -> Result<()> {
    staff.require(Need::Permission(TEAM_INVITE))?;
    roles.iter().try_for_each(|role| staff.may_give_role(role))
}

pub async fn list(staff: &Staff, page: &PageRequest) -> Result<Paged<InvitationView>> {
    staff.require(Need::Permission(TEAM_INVITE))?;
    let invitations = in_list_transaction!(staff, page.is_search(), |tx| store::list(tx, page));
    Ok(invitations.map(|invitation| view(staff, invitation)))
}

pub async fn invite(staff: &Staff, new: &NewInvitation) -> Result<InvitationView> {
    let roles = new.roles.as_ref().map_or(Ok(vec![DEFAULT_ROLE.into()]), |roles| staff.parse_roles(roles));
    let (email, roles) = (Email::parse(&new.email).field("email"), roles.field("roles")).all()?;
    send(staff, None, email, roles).await
}

/// Sends an invitation again, with a new link that works for a week. The old link stops working.
pub async fn resend(staff: &Staff, id: Uuid) -> Result<InvitationView> {
    let old = in_transaction!(staff.app, &staff.realm, |tx| store::lock(tx, id)).ok_or(Error::NotFound)?;
    send(staff, Some(id), old.email, old.roles).await
}

/// Stores an invitation and queues its mail. `resent_id` is the invitation that is being sent again, if any.
async fn send(staff: &Staff, resent_id: Option<Uuid>, email: Email, roles: Vec<String>) -> Result<InvitationView> {
    may_invite(staff, &roles)?;
    staff.not_impersonating()?;
    let _permit = staff.app.heavy_work().await?;
    let sender = staff.principal()?;
    let identity = lookup::find_principal(staff, sender).await?.ok_or(Error::Unauthenticated)?;
    if identity.home.is_platform() && !identity.home.email_verified {
        return Err(Error::forbidden(
            "Confirm your own email address before you invite others. Your account page can send the link again.",
        ));
    }
    if !sender.central {
        ensure_an_owner_is_confirmed(staff).await?;
    }
    let taken = |message: &str| Error::Conflict { field: Some("email"), message: message.into() };
    if in_transaction!(staff.app, &staff.realm, |tx| accounts::find_by_name(tx, Guard::Web, &email)).is_some() {
        return Err(taken("This person is here already."));
    }
    mail::count(staff, MailKind::Invitation, &email).await?;

    let (staff, mut tx) = staff.begin_write(Need::Permission(TEAM_INVITE)).await?;
    let staff = &staff;
    may_invite(staff, &roles)?;
    let token = token::random();
    let id = match resent_id {
        Some(id) => lock_for_change(staff, &mut tx, id).await?.id,
        None => ids::fresh(),
    };
    let sent_by = staff.actor.label.clone();
    let now = tx.now();
    let invitation = Invitation {
        id,
        email,
        roles,
        sender,
        sent_by,
        created_at: now,
        expires_at: now + LIFETIME,
        delivery_error: None,
    };
    let link = staff.link("/auth/invitation", &[("token", token.expose())]);
    let letter = letters::invitation(staff, &identity.home, &invitation.email, link);
    let mail_id = mail::queue_bulk(&staff.app, &mut tx, letter).await?;
    if !store::put(&mut tx, &invitation, Digest::of_token(&token), mail_id).await? {
        return Err(taken("This person has an open invitation. Resend or withdraw it."));
    }
    let event = staff.actor.did(if resent_id.is_some() { "invitation.resent" } else { "invitation.sent" });
    event.to(Some(id), &invitation.email).with("roles", &invitation.roles).record(&mut tx).await?;
    mail::commit(&staff.app, tx).await?;
    Ok(view(staff, invitation))
}

/// Refuses until one of the tenant's owners has confirmed their address. The sender's own address is not enough,
/// because whoever registers a tenant can make accounts in it under any address. A tenant with no owner passes, since a
/// central admin made it.
async fn ensure_an_owner_is_confirmed(staff: &Staff) -> Result<()> {
    let owners = user_changes::owners_home_rows(staff).await?;
    if owners.is_empty() || owners.iter().any(|owner| owner.email_verified) {
        return Ok(());
    }
    Err(Error::forbidden(
        "This organization can invite people once one of its owners has confirmed their email address.",
    ))
}

/// Locks an invitation, and checks that `staff` could have sent it.
async fn lock_for_change(staff: &Staff, tx: &mut Tx, id: Uuid) -> Result<Invitation> {
    let invitation = store::lock(tx, id).await?.ok_or(Error::NotFound)?;
    may_invite(staff, &invitation.roles)?;
    Ok(invitation)
}

pub async fn withdraw(staff: &Staff, id: Uuid) -> Result<()> {
    let (staff, mut tx) = staff.begin_write(Need::Permission(TEAM_INVITE)).await?;
    let invitation = lock_for_change(&staff, &mut tx, id).await?;
    store::delete(&mut tx, id).await?;
    record_withdrawn(&mut tx, &staff.actor, &[invitation]).await?;
    tx.commit().await
}
