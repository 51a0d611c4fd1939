//! Accepting an invitation, either with an existing platform account or with a new account.

use super::store;
use crate::access::{Owner, Staff};
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Account, Guard, Identity, copies};
use crate::credentials::change::{self, Asker, Change};
use crate::credentials::claim;
use crate::events::Actor;
use crate::login::methods::password::{self, TypedPassword};
use crate::login::{self, Identified, LoginOptions, LoginStep};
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

/// What a valid invitation link offers to the person who opens it.
pub struct InvitationOffer {
    pub email: Email,
    pub roles: Vec<String>,
    /// The platform account that has the invited address, if there is one.
    pub platform: Option<Account>,
}

impl InvitationOffer {
    fn needs_platform_account(&self) -> bool {
        self.roles.iter().any(|role| role == OWNER)
    }

    /// Whether the person may accept by choosing a new password. Someone invited as an owner may not if their address
    /// has a confirmed platform account: they must accept with that account.
    pub fn allows_new_password(&self) -> bool {
        !(self.needs_platform_account() && self.platform.as_ref().is_some_and(|account| account.email_verified))
    }
}

/// Returns what an invitation link offers, if its sender could still send it today. The link is not used up.
pub async fn inspect(context: &Context, token: &Secret) -> Result<InvitationOffer> {
    // Like every mailed link, an invitation leads to the subdomain and does not work on a custom domain.
    if context.host != Host::Ours {
        return Err(Error::InvalidLink);
    }
    let app = &context.app;
    let hash = Digest::of_token(token);
    let invitation =
        in_transaction!(app, &context.realm, |tx| store::lock_by_token(tx, hash)).ok_or(Error::InvalidLink)?;
    let sender = Staff::restore(context, invitation.sender).await?;
    let sender_may_invite = sender.is_some_and(|sender| {
        sender.parse_roles(&invitation.roles).is_ok() && invitations::may_invite(&sender, &invitation.roles).is_ok()
    });
    if !sender_may_invite {
        return Err(Error::forbidden("Whoever sent this invitation may no longer do so. Ask for a new one."));
    }
    let platform =
        in_transaction!(app, &Realm::Central, |tx| accounts::find_by_name(tx, Guard::Web, &invitation.email));
    Ok(InvitationOffer { email: invitation.email, roles: invitation.roles, platform })
}

/// Accepts an invitation with a platform account's password, and its second factor if it has one. Then signs it in.
pub async fn with_platform_account(
    context: &Context,
    token: &Secret,
    (password, code): (&Secret, &Secret),
    options: LoginOptions,
) -> Result<LoginStep> {
    let offer = inspect(context, token).await?;
    if offer.platform.is_none() {
        return Err(Error::invalid("current_password", "This address has no account yet. Choose a password."));
    }
    let typed = TypedPassword { field: "current_password", password };
    let (proved, proof) = password::prove_platform_account(context, &offer.email, typed, code).await?;
    let identity = add_membership(context, token, Account::clone(&proved.home), offer).await?;
    login::sign_in(context, &Identified { identity, way: Way::InvitationWithAccount, proof }, options).await
}

/// Returns the inviting tenant's context and what its link offers, to an owner who is signed in on central. The
/// invitation must be for the owner's address.
pub async fn inspect_as_owner(owner: &Owner, tenant: TenantId, token: &Secret) -> Result<(Context, InvitationOffer)> {
    let tenant = realms::find_tenant(&owner.app, tenant).await?.filter(|tenant| tenant.ensure_open().is_ok());
    let context = owner.within(Realm::Tenant(tenant.ok_or(Error::InvalidLink)?));
    let offer = inspect(&context, token).await?;
    if !offer.email.is_same_mailbox(&owner.identity.home.email) {
        return Err(Error::forbidden(format!("This invitation is for {}. Sign in with that address.", offer.email)));
    }
    Ok((context, offer))
}

/// Accepts an invitation for an owner who is signed in on central. This is how a platform account without a password
/// accepts.
pub async fn as_owner(owner: &Owner, tenant: TenantId, token: &Secret) -> Result<()> {
    let (context, offer) = inspect_as_owner(owner, tenant, token).await?;
    add_membership(&context, token, Account::clone(&owner.identity.home), offer).await.map(drop)
}

/// Accepts an invitation with a new password, and signs the person in. If an unconfirmed platform account has the
/// address, the person claims it. Otherwise they get a new account: a platform account if invited as an owner, or else
/// a local account.
pub async fn with_new_password(
    context: &Context,
    token: &Secret,
    name: Name,
    password: &NewPassword,
    options: LoginOptions,
) -> Result<LoginStep> {
    let app = &context.app;
    let offer = inspect(context, token).await?;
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
            let claimed = claimed.filter(|home| home.email.is_same_mailbox(&offer.email)).ok_or(Error::InvalidLink)?;
            let home = Account { name: row.name, ..claimed };
            copies::save_home_row(app, &Realm::Central, tx, &home).await?;
            add_membership(context, token, home, offer).await?
        }
        None if offer.needs_platform_account() => {
            let mut tx = app.begin(&Realm::Central).await?;
            let home = accounts::insert(&mut tx, &row).await?;
            Actor::account(&home, &context.client).did("account.registered").record(&mut tx).await?;
            add_membership(context, token, tx.finish(home).await?, offer).await?
        }
        None => {
            Identity::at_home(&context.realm, join(context, token, NewAccount { roles: offer.roles, ..row }).await?)
        }
    };
    login::sign_in(context, &Identified { identity, way: Way::Invitation, proof }, options).await
}

/// Gives a platform account its membership in the tenant. The person has proved that the account is theirs, and the
/// link proves the mailbox, so this also confirms the account's address.
async fn add_membership(
    context: &Context,
    token: &Secret,
    mut home: Account,
    offer: InvitationOffer,
) -> Result<Identity> {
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
    let account = join(context, token, NewAccount::membership(&home, offer.roles)).await?;
    Ok(Identity { realm: context.realm.clone(), account: account.into(), home: home.into() })
}

/// Uses up the invitation and inserts the account's row in the tenant, in one transaction.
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
