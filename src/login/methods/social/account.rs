//! Which account a provider's answer means: the one that is linked, else the one with that address, else a new one.

use async_trait::async_trait;

use super::providers::Profile;
use crate::accounts::store::{accounts, provider_links};
use crate::accounts::{Account, AccountKey, Guard, Identity, Provider, copies, lookup};
use crate::credentials::change::{self, Asker, Change};
use crate::credentials::{claim, letters};
use crate::events::Actor;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::values::email::Email;
use crate::platform::{Context, in_transaction, mail};
use crate::sessions::proof::Proof;

/// Someone whom a provider has identified, and to whom none of our accounts is linked yet.
pub struct UnlinkedPerson {
    pub provider: Provider,
    pub profile: Profile,
    pub email: Email,
}

/// Makes an account for someone new, or refuses them. Exactly one is registered.
#[async_trait]
pub trait SocialSignUp: Send + Sync {
    async fn create_account(&self, context: &Context, outsider: &UnlinkedPerson) -> Result<Account>;
}

/// Finds, links or creates the account for a provider's profile. The flag says whether the account is new.
pub async fn resolve(
    context: &Context,
    provider: Provider,
    profile: Profile,
    proof: &Proof,
) -> Result<(Identity, bool)> {
    let app = &context.app;
    // A platform account's links are central, wherever it signs in.
    for realm in [&context.realm, &Realm::Central] {
        if let Some(identity) = linked_account(context, realm, provider, &profile.subject).await? {
            return Ok((identity, false));
        }
    }
    let email = profile.email.as_deref().and_then(|email| Email::parse(email).ok());
    let email = email.ok_or_else(|| {
        Error::forbidden(format!("{} gave us no confirmed email address. Confirm one there first.", provider.label()))
    })?;
    let outsider = UnlinkedPerson { provider, profile, email };
    match in_transaction!(app, &context.realm, |tx| accounts::find_by_name(tx, Guard::Web, &outsider.email)) {
        Some(account) => Ok((link_by_email(context, &outsider, account.key(), proof).await?, false)),
        None => {
            let account = app.registry.one::<Box<dyn SocialSignUp>>()?.create_account(context, &outsider).await?;
            Ok((Identity::at_home(&context.realm, account), true))
        }
    }
}

/// The account to which a link in `realm` leads, as the host's realm knows it.
async fn linked_account(
    context: &Context,
    realm: &Realm,
    provider: Provider,
    subject: &str,
) -> Result<Option<Identity>> {
    let app = &context.app;
    let Some(id) = in_transaction!(app, realm, |tx| provider_links::account_of(tx, provider, subject)) else {
        return Ok(None);
    };
    let identity = lookup::find_identity(app, &context.realm, AccountKey::web(id)).await?;
    // A claim deletes the link and raises the epoch. If one came between the two reads above, whoever made the account
    // would get a sign-in of the new epoch.
    let is_still_linked =
        in_transaction!(app, realm, |tx| provider_links::account_of(tx, provider, subject)) == Some(id);
    Ok(if is_still_linked { identity } else { None })
}

async fn link_by_email(
    context: &Context,
    outsider: &UnlinkedPerson,
    key: AccountKey,
    proof: &Proof,
) -> Result<Identity> {
    let app = &context.app;
    let label = outsider.provider.label();
    let unproved = || {
        Error::conflict(format!(
            "{label} cannot vouch that {} is yours. Sign in with your password instead.",
            outsider.email
        ))
    };
    let identity = lookup::find_identity(app, &context.realm, key).await?.ok_or_else(unproved)?;
    if !outsider.profile.vouched {
        return Err(unproved());
    }
    identity.ensure_active()?;
    let asker = Asker::Guest { context, identity: &identity, proof };
    let change = change::authorize(asker, Change::LinkProvider).await?;

    let mut tx = change.begin().await?;
    let mut home = accounts::lock(&mut tx, key)
        .await?
        .filter(|home| home.email.is_same_mailbox(&outsider.email))
        .ok_or_else(unproved)?;
    if !home.email_verified {
        home = claim::by_mailbox(&change, &mut tx, None).await?.ok_or_else(unproved)?;
    }
    attach(&mut tx, outsider, &mut home).await?;
    Actor::account(&home, &context.client)
        .did("provider.linked")
        .with("provider", outsider.provider)
        .record(&mut tx)
        .await?;
    mail::queue(app, &mut tx, letters::provider_linked(context, &home, label)).await?;
    copies::save_home_row(app, identity.home_realm(), tx, &home).await?;
    Ok(identity.with_home(home))
}

/// Links the provider's profile to `account`, and takes its avatar if the account has none.
pub async fn attach(tx: &mut Tx, outsider: &UnlinkedPerson, account: &mut Account) -> Result<()> {
    let avatar = outsider.profile.avatar.clone().filter(|url| url.starts_with("https://") && url.len() <= 2000);
    account.avatar = account.avatar.take().or(avatar);
    accounts::update(tx, account).await?;
    provider_links::insert(tx, account.id, outsider.provider, &outsider.profile.subject, &outsider.email).await
}
