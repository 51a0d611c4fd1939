//! Makes the account of someone who comes from Google or GitHub for the first time.

use async_trait::async_trait;

use super::people::users;
use super::tenants::registration::{self, Organization};
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Account, Guard};
use crate::events::Actor;
use crate::login::methods::social::account::{SocialSignUp, UnlinkedPerson, attach};
use crate::platform::Context;
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::{Error, Result};
use crate::platform::values::text::Name;
use crate::tenants;
use crate::tenants::settings::SignUp;

/// Lets a provider sign-in make accounts, without the `login` module depending on this one.
pub struct NewAccounts;

#[async_trait]
impl SocialSignUp for NewAccounts {
    async fn create_account(&self, context: &Context, outsider: &UnlinkedPerson) -> Result<Account> {
        create(context, outsider).await
    }
}

/// Makes the account. On central it also registers a tenant for the person. On a tenant's host it signs them up, if the
/// tenant's settings allow.
async fn create(context: &Context, outsider: &UnlinkedPerson) -> Result<Account> {
    let email = &outsider.email;
    let vouched = outsider.profile.vouched;
    let name = outsider
        .profile
        .name
        .as_deref()
        .and_then(|name| Name::parse(name).ok())
        .unwrap_or_else(|| Name::from_email(email));
    let row = NewAccount { email_verified: vouched, ..NewAccount::local(Guard::Web, email.clone(), name) };
    if context.realm.is_central() {
        registration::check_rate_limit(context).await?;
        let organization = format!("{}'s Organization", row.name.chars().take(180).collect::<String>());
        let (mut tx, mut account) = registration::begin_account(context, &row).await?;
        attach(&mut tx, outsider, &mut account).await?;
        registration::create_tenant(context, tx, &account, &Organization::parse(&organization, None)?).await?;
        return Ok(account);
    }

    let settings = &tenants::policy_of(&context.app, &context.realm).await?.settings;
    if !settings.allows_sign_up(email) || (settings.sign_up == SignUp::Domains && !vouched) {
        return Err(Error::forbidden(format!(
            "{} has no account for {email}. Ask for an invitation.",
            context.realm_name()
        )));
    }
    let mut tx = context.begin().await?;
    let mut account = accounts::insert(&mut tx, &NewAccount { roles: vec![DEFAULT_ROLE.into()], ..row }).await?;
    attach(&mut tx, outsider, &mut account).await?;
    let actor = Actor::account(&account, &context.client);
    users::commit_new(context, tx, actor.did("user.signed_up").with("provider", outsider.provider), &account).await?;
    Ok(account)
}
