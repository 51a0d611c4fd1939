//! Accepting an invitation: with a platform account that the person proves, or with a new account.

use super::store;
use crate::access::{Owner, Staff};
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Account, Guard, Identity, copies};
use crate::credentials::change::{self, Asker, Change};
use crate::credentials::claim;
use crate::events::Actor;
use crate::login::methods::password::{self, TypedPassword};
use crate::login::{self, Identified, LoginStep, Options};
use crate::management::invitations;
use crate::management::people::users;
use crate::platform::config::catalogue::OWNER;
use crate::platform::crypto::token::Digest;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm};
use crate::platform::values::email::Email;
use crate::platform::values::ids::TenantId;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::text::Name;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Method, Way};

pub struct Offer {
    pub email: Email,
    pub roles: Vec<String>,
    /// The platform account with the invited address.
    pub platform: Option<Account>,
}

impl Offer {
    fn needs_platform_account(&self) -> bool {
        self.roles.iter().any(|role| role == OWNER)
    }

    /// An owner whose address has a verified platform account can only come as that account.
    pub fn allows_new_password(&self) -> bool {
        !(self.needs_platform_account() && self.platform.as_ref().is_some_and(|account| account.email_verified))
    }
}

/// What the link offers, if its sender could still send it today. Spends nothing.
pub async fn inspect(context: &Context, token: &Secret) -> Result<Offer> {
    // Like every mailed link, it leads to the subdomain and works there alone.
    if context.host != Host::Ours {
        return Err(Error::InvalidLink);
    }
    let (app, hash) = (&context.app, Digest::of_token(token));
    let invitation =
        in_transaction!(app, &context.realm, |tx| store::lock_by_token(tx, hash)).ok_or(Error::InvalidLink)?;
    let sender = Staff::restore(context, invitation.sender).await?;
    if !sender.is_some_and(|sender| {
        sender.parse_roles(&invitation.roles).is_ok() && invitations::may_invite(&sender, &invitation.roles).is_ok()
    }) {
        return Err(Error::forbidden("Whoever sent this invitation may no longer do so. Ask for a new one."));
    }
    let platform =
        in_transaction!(app, &Realm::Central, |tx| accounts::find_by_name(tx, Guard::Web, &invitation.email));
    Ok(Offer { email: invitation.email, roles: invitation.roles, platform })
}

/// With the platform account's password, and its second factor if it has one.
pub async fn with_platform_account(
    context: &Context,
    token: &Secret,
    (password, code): (&Secret, &Secret),
    options: Options,
) -> Result<LoginStep> {
    let offer = inspect(context, token).await?;
    if offer.platform.is_none() {
        return Err(Error::invalid("current_password", "This address has no account yet. Choose a password."));
    }
    let typed = TypedPassword { field: "current_password", password };
    let (proved, proof) = password::prove_platform_account(context, &offer.email, typed, code).await?;
    let identity = link(context, token, Account::clone(&proved.home), offer).await?;
    login::sign_in(context, &Identified { identity, way: Way::InvitationWithAccount, proof }, options).await
}

/// For an owner who is signed in on central, which is the way for an account that has no password.
pub async fn inspect_as_owner(owner: &Owner, tenant: TenantId, token: &Secret) -> Result<(Context, Offer)> {
    let tenant = realms::find_tenant(&owner.app, tenant).await?.filter(|tenant| tenant.ensure_open().is_ok());
    let context = owner.within(Realm::Tenant(tenant.ok_or(Error::InvalidLink)?));
    let offer = inspect(&context, token).await?;
    if !offer.email.is_same_mailbox(&owner.identity.home.email) {
        return Err(Error::forbidden(format!("This invitation is for {}. Sign in with that address.", offer.email)));
    }
    Ok((context, offer))
}

pub async fn as_owner(owner: &Owner, tenant: TenantId, token: &Secret) -> Result<()> {
    let (context, offer) = inspect_as_owner(owner, tenant, token).await?;
    link(&context, token, Account::clone(&owner.identity.home), offer).await.map(drop)
}

/// Makes a local account; for an owner, a platform account. An unverified platform account of this address is claimed.
pub async fn with_new_password(
    context: &Context,
    token: &Secret,
    name: Name,
    password: &NewPassword,
    options: Options,
) -> Result<LoginStep> {
    let (app, offer) = (&context.app, inspect(context, token).await?);
    if !offer.allows_new_password() {
        return Err(Error::conflict(
            "An owner joins with the account that this address has already. Enter its password.",
        ));
    }
    let password_hash = Some(app.hash_password(password.password()).await?);
    let row =
        NewAccount { password_hash, email_verified: true, ..NewAccount::local(Guard::Web, offer.email.clone(), name) };
    let proof = context.prove(Method::Mailbox);
    let identity = match offer.platform.as_ref().filter(|account| !account.email_verified) {
        Some(unverified) => {
            let identity = &Identity::at_home(&Realm::Central, unverified.clone());
            let asker = Asker::Guest { context, identity, proof: &proof };
            let change = change::authorize(asker, Change::Password).await?;
            let mut tx = change.begin().await?;
            let claimed = claim::by_mailbox(&change, &mut tx, row.password_hash.as_deref()).await?;
            let home = Account {
                name: row.name,
                ..claimed.filter(|home| home.email.is_same_mailbox(&offer.email)).ok_or(Error::InvalidLink)?
            };
            copies::save_home_row(app, &Realm::Central, tx, &home).await?;
            link(context, token, home, offer).await?
        }
        None if offer.needs_platform_account() => {
            let mut tx = app.begin(&Realm::Central).await?;
            let home = accounts::insert(&mut tx, &row).await?;
            Actor::account(&home, &context.client).did("account.registered").record(&mut tx).await?;
            link(context, token, tx.finish(home).await?, offer).await?
        }
        None => {
            Identity::at_home(&context.realm, join(context, token, NewAccount { roles: offer.roles, ..row }).await?)
        }
    };
    login::sign_in(context, &Identified { identity, way: Way::Invitation, proof }, options).await
}

/// Links a platform account whose holder has shown both it and the mailbox, which also verifies its address.
async fn link(context: &Context, token: &Secret, mut home: Account, offer: Offer) -> Result<Identity> {
    if !home.email.is_same_mailbox(&offer.email) {
        return Err(Error::InvalidLink);
    }
    if !home.email_verified {
        let mut tx = context.app.begin(&Realm::Central).await?;
        let fresh = accounts::lock(&mut tx, home.key())
            .await?
            .filter(|fresh| (&fresh.email, fresh.epoch) == (&home.email, home.epoch));
        home = Account { email_verified: true, ..fresh.ok_or(Error::InvalidLink)? };
        Actor::account(&home, &context.client).did("email.verified").record(&mut tx).await?;
        copies::save_home_row(&context.app, &Realm::Central, tx, &home).await?;
    }
    let account = join(context, token, NewAccount::link(&home, offer.roles)).await?;
    Ok(Identity { realm: context.realm.clone(), account: account.into(), home: home.into() })
}

async fn join(context: &Context, token: &Secret, row: NewAccount) -> Result<Account> {
    let mut tx = context.begin().await?;
    let invitation = store::lock_by_token(&mut tx, Digest::of_token(token)).await?.ok_or(Error::InvalidLink)?;
    if accounts::find(&mut tx, row.key).await?.is_some() {
        return Err(Error::conflict("You belong to this organization already. Sign in instead."));
    }
    store::delete(&mut tx, invitation.id).await?;
    let account = accounts::insert(&mut tx, &row).await?;
    let actor = Actor::account(&account, &context.client);
    users::commit_new(context, tx, actor.did("invitation.accepted").with("sent_by", invitation.sent_by), &account)
        .await?;
    Ok(account)
}
