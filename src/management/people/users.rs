//! Finds and creates a tenant's users.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::access::permissions::{TEAM_MANAGE, TEAM_VIEW};
use crate::access::{Need, Staff};
use crate::accounts::copies::SyncDirectory;
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Account, AccountKey, AccountStatus, Authority, Guard};
use crate::events::Event;
use crate::management::invitations::superseded;
use crate::platform::config::catalogue::{DEFAULT_ROLE, OWNER};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::email::Email;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::text::{Name, Username};
use crate::platform::values::validation::{All, Field, FieldErrors, optional};
use crate::platform::{Context, in_list_transaction, in_transaction, jobs};

/// An account, as shown to those who manage it.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Account")]
pub struct AccountView {
    id: AccountId,
    email: Email,
    username: Option<String>,
    name: Name,
    status: AccountStatus,
    /// Where the account's password is kept and checked.
    authority: Authority,
    roles: Vec<String>,
    email_verified: bool,
    /// Whether the account has a second factor. Null for a platform account, whose credentials a tenant may not see.
    two_factor_enabled: Option<bool>,
    /// The id that an imported user had in their former system.
    external_id: Option<String>,
    created_at: Timestamp,
    last_login_at: Option<Timestamp>,
}

impl From<Account> for AccountView {
    fn from(account: Account) -> Self {
        Self {
            two_factor_enabled: if account.is_platform() { None } else { Some(account.has_two_factor) },
            id: account.id,
            email: account.email,
            username: account.username,
            name: account.name,
            status: account.status,
            authority: account.authority,
            roles: account.roles,
            email_verified: account.email_verified,
            external_id: account.external_id,
            created_at: Timestamp(account.created_at),
            last_login_at: account.last_login_at.map(Timestamp),
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
pub struct NewPerson {
    pub email: String,
    pub name: Option<String>,
    pub username: Option<String>,
    /// The first password. If it is left out, the person chooses one through "Forgot your password?".
    pub password: Option<Secret>,
    /// If true, the person is not asked to change the password at their first login.
    pub permanent: Option<bool>,
    /// The user's roles. Defaults to `member`. Ignored when creating an admin.
    pub roles: Option<Vec<String>>,
}

impl NewPerson {
    /// Checks every field, and hashes the password.
    pub async fn prepare(
        &self,
        context: &Context,
        guard: Guard,
        roles: Result<Vec<String>, FieldErrors>,
    ) -> Result<NewAccount> {
        let (email, name, username, password, roles) = (
            Email::parse(&self.email).field("email"),
            optional(self.name.as_deref(), Name::parse).field("name"),
            optional(self.username.as_deref(), Username::parse).field("username"),
            self.password.as_ref().map(NewPassword::parse).transpose().field("password"),
            roles,
        )
            .all()?;
        let password_hash = match &password {
            Some(password) => Some(context.app.hash_password(password.password()).await?),
            None => None,
        };
        let name = name.unwrap_or_else(|| Name::from_email(&email));
        Ok(NewAccount {
            username,
            // Only the operator may vouch for someone else's email address. The command line is recognised by having no
            // IP address.
            email_verified: context.client.ip.is_none(),
            must_change_password: password.is_some() && self.permanent != Some(true),
            password_hash,
            roles,
            ..NewAccount::local(guard, email, name)
        })
    }
}

pub async fn list_by_external_id(staff: &Staff, external_id: &str, page: &PageRequest) -> Result<Paged<Account>> {
    staff.require(Need::Permission(TEAM_VIEW))?;
    if external_id.contains(char::is_control) {
        return Err(Error::invalid("external_id", "An id has no control characters."));
    }
    Ok(in_list_transaction!(staff, page.is_search(), |tx| accounts::list_by_external_id(tx, external_id, page)))
}

pub async fn list(staff: &Staff, page: &PageRequest) -> Result<Paged<Account>> {
    staff.require(Need::Permission(TEAM_VIEW))?;
    Ok(in_list_transaction!(staff, page.is_search(), |tx| accounts::list(tx, Guard::Web, page)))
}

pub async fn find(staff: &Staff, id: AccountId) -> Result<Account> {
    in_transaction!(staff.app, &staff.realm, |tx| accounts::find(tx, AccountKey::web(id))).ok_or(Error::NotFound)
}

/// Makes a local account. Only the operator may create an owner, who gets a membership for a new or existing platform
/// account instead.
pub async fn create(staff: &Staff, new: &NewPerson) -> Result<Account> {
    staff.require(Need::Permission(TEAM_MANAGE))?;
    staff.not_impersonating()?;
    let roles = new.roles.as_ref().map_or(Ok(vec![DEFAULT_ROLE.into()]), |roles| staff.parse_roles(roles));
    roles.iter().flatten().try_for_each(|role| staff.may_give_role(role))?;
    let mut row = new.prepare(staff, Guard::Web, roles.field("roles")).await?;
    if row.roles.iter().any(|role| role == OWNER) {
        if staff.account.is_some() {
            return Err(Error::invalid("roles", "An owner needs a platform account. Send an invitation instead."));
        }
        let roles = std::mem::take(&mut row.roles);
        let username = row.username.take();
        row = NewAccount {
            username,
            ..NewAccount::membership(&find_or_create_platform_account(staff, row).await?, roles)
        };
    }
    let (staff, mut tx) = staff.begin_write(Need::Permission(TEAM_MANAGE)).await?;
    row.roles.iter().try_for_each(|role| staff.may_give_role(role))?;
    let account = accounts::insert(&mut tx, &row).await?;
    commit_new(&staff, tx, staff.actor.did("user.created"), &account).await?;
    Ok(account)
}

/// Returns the confirmed platform account that has this address, unchanged, or creates one if none has it. An
/// unconfirmed one is refused.
async fn find_or_create_platform_account(staff: &Staff, row: NewAccount) -> Result<Account> {
    let taken = |message: &str| Error::Conflict { field: Some("email"), message: message.into() };
    if in_transaction!(staff.app, &staff.realm, |tx| accounts::find_by_name(tx, Guard::Web, &row.email)).is_some() {
        return Err(taken("There is already an account with this email address."));
    }
    let mut tx = staff.app.begin(&Realm::Central).await?;
    let account = match accounts::find_by_name(&mut tx, Guard::Web, &row.email).await? {
        Some(account) if account.email_verified => account,
        Some(_) => {
            return Err(taken(
                "A platform account has this email address but has not confirmed it, so it cannot be linked.",
            ));
        }
        None => {
            let account = accounts::insert(&mut tx, &row).await?;
            staff.actor.did("platform_account.created").to_account(&account).record(&mut tx).await?;
            account
        }
    };
    tx.finish(account).await
}

/// Commits the transaction that inserted `account`. Also withdraws invitations to its address, records `event`, and
/// enters the account in central's directory.
pub async fn commit_new(context: &Context, mut tx: Tx, event: Event<'_>, account: &Account) -> Result<()> {
    superseded::withdraw_for(&mut tx, event.actor(), &account.email).await?;
    event.to_account(account).with("roles", &account.roles).record(&mut tx).await?;
    jobs::commit_and_run(&context.app, &context.realm, tx, SyncDirectory(account.key())).await
}
