//! An account's own name and email address, and confirming that the address is theirs.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::letters;
use crate::accounts::copies::save_home_row;
use crate::accounts::store::accounts;
use crate::accounts::{Account, AccountKey, AccountStatus, Identity, lookup, memberships, outside_authority};
use crate::credentials::change::{self, Asker, Change};
use crate::events::Actor;
use crate::login::methods::password::{self, TypedPassword};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::mail::{self, MailKind};
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm};
use crate::platform::store::throttles::Throttle;
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::email::Email;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::{App, Context, in_transaction};
use crate::sessions::Caller;
use crate::sessions::proof::Method;

/// The ticket in a link that confirms `to` as the address of an account that now has `from`. When the present address
/// is being confirmed, `from` and `to` are equal.
#[derive(Serialize, Deserialize)]
struct EmailLink {
    account: AccountKey,
    /// The account's epoch, recorded only for a change of address, so that a change of password cancels the link.
    epoch: Option<i64>,
    from: Email,
    to: Email,
}

impl Ticket for EmailLink {
    const PURPOSE: &str = "email confirmation";
    const LIFETIME: Duration = Duration::DAY;
}

pub async fn rename(caller: &Caller, name: Name) -> Result<()> {
    caller.in_person()?;
    outside_authority::ensure_profile_is_ours(caller, &caller.identity.home).await?;
    if caller.is_confined() {
        return Err(caller.needs_full_reach());
    }
    let realm = caller.identity.home_realm();
    let mut tx = caller.app.begin(realm).await?;
    let home = accounts::lock(&mut tx, caller.identity.home.key()).await?.ok_or(Error::AccountInactive)?;
    caller.actor().did("profile.renamed").with("from", &home.name).with("to", &name).record(&mut tx).await?;
    save_home_row(&caller.app, realm, tx, &Account { name, ..home }).await
}

/// Queues the link that verifies an account's present address.
pub async fn queue_verification(context: &Context, tx: &mut Tx, home: &Account) -> Result<()> {
    let ticket = EmailLink { account: home.key(), epoch: None, from: home.email.clone(), to: home.email.clone() };
    queue_link(context, tx, &ticket).await
}

/// Issues the ticket and queues the mail with its link. Past five in an hour for one account, such mail waits with the
/// bulk mail.
async fn queue_link(context: &Context, tx: &mut Tx, ticket: &EmailLink) -> Result<()> {
    let token = tickets::issue(tx, &Host::Ours, ticket).await?;
    let link = context.link("/auth/email/verify", &[("token", token.expose())]);
    let allowance = Throttle::new(&["confirmations", &ticket.account.id.to_string()], 5, Duration::HOUR);
    mail::queue_within(&context.app, tx, letters::confirm_email(context, &ticket.to, link), allowance).await
}

/// Mails the caller a new link that confirms their present address.
pub async fn send_verification(caller: &Caller) -> Result<()> {
    caller.in_person()?;
    let context = caller.within(caller.identity.realm.clone());
    let home = &caller.identity.home;
    if home.email_verified {
        return Err(Error::conflict("Your email address is already confirmed."));
    }
    mail::count(&context, MailKind::Confirmation, &home.email).await?;
    let mut tx = context.begin().await?;
    queue_verification(&context, &mut tx, home).await?;
    mail::commit(&caller.app, tx).await
}

/// Mails a link to the new address. Nothing changes until it is followed.
pub async fn request_email_change(caller: &Caller, to: Email, password: &Secret, code: &Secret) -> Result<()> {
    let context = caller.within(caller.identity.realm.clone());
    let home = &caller.identity.home;
    outside_authority::ensure_profile_is_ours(caller, home).await?;
    if to == home.email {
        return Err(Error::invalid("email", "That is your address already."));
    }
    let change = change::authorize(Asker::SignedIn { caller, password, code }, Change::Email).await?;
    // Check only the realms where the account is active. A tenant that has deactivated or suspended this person must
    // not reveal whether an address is taken until they have proved that it is theirs.
    let mut realms = Vec::new();
    for realm in realms_of(&caller.app, change.identity()).await? {
        let account = lookup::find_account(&caller.app, &realm, home.key()).await?;
        if account.is_some_and(|account| account.status == AccountStatus::Active) {
            realms.push(realm);
        }
    }
    ensure_free_in(&caller.app, &realms, home, &to).await?;
    mail::count(&context, MailKind::NewAddress, &to).await?;
    let mut tx = context.begin().await?;
    caller.actor().did("email.change_requested").with("to", &to).record(&mut tx).await?;
    queue_link(
        &context,
        &mut tx,
        &EmailLink { account: home.key(), epoch: Some(home.epoch), from: home.email.clone(), to },
    )
    .await?;
    mail::commit(&caller.app, tx).await
}

/// Refuses an address that another account has in this account's home realm or, for a platform account, in any of its
/// tenants.
pub async fn ensure_free(app: &App, identity: &Identity, email: &Email) -> Result<()> {
    ensure_free_in(app, &realms_of(app, identity).await?, &identity.home, email).await
}

/// The account's home realm and, for a platform account, each tenant that it belongs to.
async fn realms_of(app: &App, identity: &Identity) -> Result<Vec<Realm>> {
    let mut realms = vec![identity.home_realm().clone()];
    if identity.home.is_platform() {
        for tenant in memberships::listed_tenants(app, identity.home.id).await?.iter() {
            realms.extend(realms::find_realm(app, (*tenant).into()).await?);
        }
    }
    Ok(realms)
}

async fn ensure_free_in(app: &App, realms: &[Realm], home: &Account, email: &Email) -> Result<()> {
    for realm in realms {
        if in_transaction!(app, realm, |tx| accounts::find_by_name(tx, home.guard, email))
            .is_some_and(|other| other.id != home.id)
        {
            let message = format!("Another account at {} has this email address.", app.name_of(realm));
            return Err(Error::Conflict { field: Some("email"), message });
        }
    }
    Ok(())
}

/// Returns the account that a confirmation link is for, and the address that it confirms. The link is not used up.
pub async fn inspect_link(context: &Context, token: &Secret) -> Result<(Identity, Email)> {
    let ticket =
        in_transaction!(context.app, &context.realm, |tx| tickets::peek::<EmailLink>(tx, &context.host, token))
            .ok_or(Error::InvalidLink)?;
    let identity =
        lookup::find_identity(&context.app, &context.realm, ticket.account).await?.ok_or(Error::InvalidLink)?;
    let current = identity.home.email == ticket.from && ticket.epoch.is_none_or(|epoch| epoch == identity.home.epoch);
    if current { Ok((identity, ticket.to)) } else { Err(Error::InvalidLink) }
}

/// Confirms the address in a link, and makes it the account's address. The link is not enough: the person must also
/// give the account's password, or hold a sign-in that nobody else can have planted by a hand-off. Otherwise an
/// attacker could ask for someone else's address, and that person's click would confirm it.
pub async fn confirm_email(
    context: &Context,
    token: &Secret,
    signed_in: &[Caller],
    password: &Secret,
) -> Result<Identity> {
    let app = &context.app;
    let (identity, to) = inspect_link(context, token).await?;
    let change = match signed_in.iter().find(|caller| caller.has_signed_in_as(&identity)) {
        Some(caller) => {
            let asker = Asker::SignedIn { caller, password, code: &Secret::default() };
            change::authorize(asker, Change::ConfirmEmail).await?
        }
        None => {
            password::prove_password(context, &identity, TypedPassword { field: "password", password }).await?;
            let asker = Asker::Guest { context, identity: &identity, proof: &context.prove(Method::Password) };
            change::authorize(asker, Change::ConfirmEmail).await?
        }
    };
    identity.ensure_active()?;
    ensure_free(&change.context().app, change.identity(), &to).await?;
    let mut tx = context.begin().await?;
    tickets::spend::<EmailLink>(&mut tx, &context.host, token).await?.ok_or(Error::InvalidLink)?;
    if identity.is_membership() {
        // The ticket is in the tenant but the home row is on central, so the change needs a second transaction.
        tx.commit().await?;
        tx = change.begin().await?;
    }
    let home = accounts::lock(&mut tx, identity.home.key()).await?;
    let home = home.filter(|home| home.epoch == identity.home.epoch).ok_or(Error::InvalidLink)?;
    let actor = Actor::account(&home, &context.client);
    if home.email == to {
        actor.did("email.verified").record(&mut tx).await?;
    } else {
        actor.did("email.changed").with("to", &to).record(&mut tx).await?;
        mail::queue(app, &mut tx, letters::email_changed(context, &home, &to)).await?;
    }
    save_home_row(app, identity.home_realm(), tx, &Account { email: to, email_verified: true, ..home }).await?;
    Ok(identity)
}
