//! Registration: a new customer makes their first tenant, or an owner adds another.

use std::sync::Arc;

use time::Duration;

use super::provisioning;
use crate::access::Owner;
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Account, Guard, Identity};
use crate::events::Actor;
use crate::login::methods::password::{self, TypedPassword};
use crate::login::{self, Identified, LoginOptions, LoginStep};
use crate::management::profile;
use crate::platform::crypto::token;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{Realm, Tenant};
use crate::platform::store::throttles::Throttle;
use crate::platform::values::email::Email;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::slug::{Slug, slugify};
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field, FieldErrors, optional};
use crate::platform::{Context, in_transaction, mail};
use crate::sessions::proof::{Method, Way};
use crate::tenants::store::tenants;

/// The name and slug that a customer chose for a new tenant.
pub struct Organization {
    pub name: Name,
    /// If this is `None`, a slug is made from the name.
    pub slug: Option<Slug>,
}

impl Organization {
    pub fn parse(name: &str, slug: Option<&str>) -> Result<Self, FieldErrors> {
        let (name, slug) =
            (Name::parse(name).field("organization"), optional(slug, Slug::parse).field("slug")).all()?;
        Ok(Self { name, slug })
    }

    /// Inserts the tenant's row. Without a chosen slug it takes the first free one of `name`, `name-2`, `name-3` and
    /// five with a random suffix.
    async fn insert(&self, tx: &mut Tx) -> Result<Tenant> {
        if let Some(slug) = &self.slug {
            return tenants::insert(tx, slug, &self.name).await;
        }
        let base: String = slugify(&self.name, "-").chars().take(50).collect();
        let base = base.trim_end_matches('-');
        let base = if base.is_empty() { "org" } else { base };
        let random = (0..5).map(|_| format!("{base}-{}", hex::encode(token::random_bytes::<3>())));
        let candidates: Vec<_> =
            [base.to_owned(), format!("{base}-2"), format!("{base}-3")].into_iter().chain(random).collect();
        for slug in candidates.iter().filter_map(|candidate| Slug::parse(candidate).ok()) {
            match tenants::insert(tx, &slug, &self.name).await {
                Err(Error::Conflict { .. }) => {}
                inserted => return inserted,
            }
        }
        Err(Error::invalid("slug", "We could not make an address from that name. Please choose one."))
    }
}

/// Refuses if the operator has turned registration off.
pub fn ensure_open(context: &Context) -> Result<()> {
    if !context.app.config.registration_open {
        return Err(Error::forbidden("New organizations cannot be registered here at the moment."));
    }
    Ok(())
}

/// Checks that registration is open, and counts one attempt against the client's network. Every kind of registration
/// calls this first, so an attempt counts even if the address turns out to be taken.
pub async fn check_rate_limit(context: &Context) -> Result<()> {
    ensure_open(context)?;
    let limit = (context.app.config.ip_rate_limit / 100).max(1);
    let throttle = Throttle::new(&["new tenants", &context.client.network().to_string()], limit, Duration::MINUTE);
    in_transaction!(context.app, &Realm::Central, |tx| throttle.take(tx));
    Ok(())
}

/// Inserts a platform account, and queues the link that confirms its address if it needs one. Pass the returned
/// transaction to [`create_tenant`], which commits it.
pub async fn begin_account(context: &Context, new: &NewAccount) -> Result<(Tx, Account)> {
    if in_transaction!(context.app, &context.realm, |tx| accounts::find_by_name(tx, Guard::Web, &new.email)).is_some() {
        return Err(Error::invalid("email", "This email address is taken. Sign in, or reset your password."));
    }
    let verify = !new.email_verified && mail::may_send(context, mail::MailKind::Confirmation, &new.email).await?;
    let mut tx = context.begin().await?;
    let account = accounts::insert(&mut tx, new).await?;
    Actor::account(&account, &context.client).did("account.registered").record(&mut tx).await?;
    if verify {
        profile::queue_verification(context, &mut tx, &account).await?;
    }
    Ok((tx, account))
}

/// Inserts a tenant that `owner` owns, commits the central transaction `tx`, and starts setting the tenant up.
pub async fn create_tenant(
    context: &Context,
    mut tx: Tx,
    owner: &Account,
    organization: &Organization,
) -> Result<Arc<Tenant>> {
    let tenant = organization.insert(&mut tx).await?;
    provisioning::start(&context.app, tx, &Actor::account(owner, &context.client), tenant, Some(owner)).await
}

/// Makes a platform account and its first tenant, and signs the account in.
pub async fn register(
    context: &Context,
    (name, email, password, organization): (Name, Email, NewPassword, Organization),
    options: LoginOptions,
) -> Result<LoginStep> {
    check_rate_limit(context).await?;
    let password_hash = Some(context.app.hash_password(password.password()).await?);
    let (tx, account) =
        begin_account(context, &NewAccount { password_hash, ..NewAccount::local(Guard::Web, email, name) }).await?;
    create_tenant(context, tx, &account, &organization).await?;
    let identity = Identity::at_home(&context.realm, account);
    let identified = Identified { identity, way: Way::Registration, proof: context.prove(Method::Password) };
    login::sign_in(context, &identified, options).await
}

pub async fn add_tenant(owner: &Owner, organization: &Organization) -> Result<Arc<Tenant>> {
    check_rate_limit(owner).await?;
    create_tenant(owner, owner.begin().await?, &owner.identity.home, organization).await
}

/// Makes a tenant for a platform account that gives its password and second factor, and signs the account in. An
/// account that owns no tenant needs this, because it cannot sign in on central to use [`add_tenant`].
pub async fn register_existing(
    context: &Context,
    email: &Email,
    password: &Secret,
    code: &Secret,
    organization: &Organization,
    options: LoginOptions,
) -> Result<LoginStep> {
    check_rate_limit(context).await?;
    let typed = TypedPassword { field: "password", password };
    let (identity, proof) = password::prove_platform_account(context, email, typed, code).await?;
    create_tenant(context, context.begin().await?, &identity.home, organization).await?;
    login::sign_in(context, &Identified { identity, way: Way::RegistrationWithAccount, proof }, options).await
}
