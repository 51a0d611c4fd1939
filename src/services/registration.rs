//! Self-service tenants: a new customer's first, and an owner's further ones.

use std::sync::Arc;

use time::Duration;

use super::authority::Owner;
use super::login::{self, LoginStep, Options, Progress, TypedPassword};
use super::lookup::read;
use super::{Context, Identity, mail, profile, provisioning};
use crate::crypto::token;
use crate::domain::account::{Account, Guard};
use crate::domain::email::Email;
use crate::domain::error::{Error, Result};
use crate::domain::password::{NewPassword, Secret};
use crate::domain::proof::{Method, Way};
use crate::domain::slug::{Slug, slugify};
use crate::domain::tenant::{Realm, Tenant};
use crate::domain::text::Name;
use crate::domain::validation::{All, Field, FieldErrors, optional};
use crate::store::accounts::{self, NewAccount};
use crate::store::audit::Actor;
use crate::store::throttles::Throttle;
use crate::store::{Tx, tenants};

pub struct Organization {
    pub name: Name,
    /// Made from the name if there is none.
    pub slug: Option<Slug>,
}

impl Organization {
    pub fn parse(name: &str, slug: Option<&str>) -> Result<Self, FieldErrors> {
        let (name, slug) =
            (Name::parse(name).field("organization"), optional(slug, Slug::parse).field("slug")).all()?;
        Ok(Self { name, slug })
    }

    async fn insert(&self, tx: &mut Tx) -> Result<Tenant> {
        if let Some(slug) = &self.slug {
            return tenants::insert(tx, slug, &self.name).await;
        }
        let base: String = slugify(&self.name, "-").chars().take(50).collect();
        let base = Some(base.trim_end_matches('-')).filter(|base| !base.is_empty()).unwrap_or("org");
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

pub fn ensure_open(context: &Context) -> Result<()> {
    let open = context.app.config.registration_open;
    open.then_some(()).ok_or_else(|| Error::forbidden("New organizations cannot be registered here at the moment."))
}

/// Every self-service way to a tenant passes here. An attempt counts even if the email turns out to be taken.
pub(super) async fn admit(context: &Context) -> Result<()> {
    ensure_open(context)?;
    let limit = (context.app.config.ip_rate_limit / 100).max(1);
    let throttle = Throttle::new(&["new tenants", &context.client.network().to_string()], limit, Duration::MINUTE);
    read!(context.app, &Realm::Central, |tx| throttle.take(tx));
    Ok(())
}

/// Inserts a platform account, and the link that verifies it if it needs one. Hand the transaction to [`found`].
pub(super) async fn begin_account(context: &Context, new: &NewAccount) -> Result<(Tx, Account)> {
    if read!(context.app, &context.realm, |tx| accounts::find_by_name(tx, Guard::Web, &new.email)).is_some() {
        return Err(Error::invalid("email", "This email address is taken. Sign in, or reset your password."));
    }
    let verify = !new.email_verified && mail::may_send(context, mail::Kind::Confirmation, &new.email).await?;
    let mut tx = context.begin().await?;
    let account = accounts::insert(&mut tx, new).await?;
    Actor::account(&account, &context.client).did("account.registered").record(&mut tx).await?;
    if verify {
        profile::queue_verification(context, &mut tx, &account).await?;
    }
    Ok((tx, account))
}

pub(super) async fn found(
    context: &Context,
    mut tx: Tx,
    owner: &Account,
    organization: &Organization,
) -> Result<Arc<Tenant>> {
    let tenant = organization.insert(&mut tx).await?;
    provisioning::start(&context.app, tx, &Actor::account(owner, &context.client), tenant, Some(owner)).await
}

pub async fn register(
    context: &Context,
    (name, email, password, organization): (Name, Email, NewPassword, Organization),
    options: Options,
) -> Result<LoginStep> {
    admit(context).await?;
    let password_hash = Some(context.app.hash_password(password.password()).await?);
    let (tx, account) =
        begin_account(context, &NewAccount { password_hash, ..NewAccount::local(Guard::Web, email, name) }).await?;
    found(context, tx, &account, &organization).await?;
    let progress = Progress::new(Way::Registration, context.prove(Method::Password), options);
    login::advance(context, &Identity::at_home(&context.realm, account), progress).await
}

pub async fn add_tenant(owner: &Owner, organization: &Organization) -> Result<Arc<Tenant>> {
    admit(owner).await?;
    found(owner, owner.begin().await?, &owner.identity.home, organization).await
}

/// For a platform account that owns nothing, and so cannot sign in on central to add a tenant.
pub async fn register_existing(
    context: &Context,
    email: &Email,
    password: &Secret,
    code: &Secret,
    organization: &Organization,
    options: Options,
) -> Result<LoginStep> {
    admit(context).await?;
    let typed = TypedPassword { field: "password", password };
    let (identity, proof) = login::prove_platform_account(context, email, typed, code).await?;
    found(context, context.begin().await?, &identity.home, organization).await?;
    login::advance(context, &identity, Progress::new(Way::RegistrationWithAccount, proof, options)).await
}
