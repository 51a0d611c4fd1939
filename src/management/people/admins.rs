//! Managing central admins and tenant admins. Tenant admins are also listed in central's directory.

use super::user_changes::{self, AccountChange};
use super::users::NewPerson;
use crate::access::{CentralAdmin, Manager, Need, Staff};
use crate::accounts::copies::{self, SyncDirectory};
use crate::accounts::store::{accounts, credentials};
use crate::accounts::{Account, AccountKey, AccountStatus, Authority, Guard, Identity};
use crate::credentials::{change, claim, letters, second_factor_check, two_factor};
use crate::management::profile;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::values::email::Email;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::password::NewPassword;
use crate::platform::values::text::Name;
use crate::platform::values::validation::Field;
use crate::platform::{Context, in_list_transaction, in_transaction, jobs, mail};
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// Access to the admins of one realm, for someone who may manage them.
pub struct Admins {
    manager: Manager,
}

/// What the operator changes for someone who cannot sign in. A recovery always lifts the account's lock too.
pub struct Recovery {
    pub password: Option<NewPassword>,
    /// Whether the new password may be kept, rather than changed at the next login.
    pub permanent: bool,
    pub remove_second_factor: bool,
}

impl Admins {
    pub fn central(admin: &CentralAdmin) -> Self {
        Self { manager: Manager::Central(admin.clone()) }
    }

    pub fn of_tenant(staff: &Staff) -> Result<Self> {
        staff.require(Need::OwnerOrAdmin)?;
        Ok(Self { manager: Manager::Tenant(staff.clone()) })
    }

    fn context(&self) -> &Context {
        self.manager.context()
    }

    /// Begins a change to the realm's admins. Such changes run one at a time, and whoever makes one must still have the
    /// right to when their turn comes.
    async fn begin(&self) -> Result<Tx> {
        let admin = match &self.manager {
            Manager::Central(admin) => admin,
            Manager::Tenant(staff) => {
                staff.in_person()?;
                let (_, tx) = staff.begin_change(Need::OwnerOrAdmin).await?;
                return Ok(tx);
            }
        };
        let mut tx = admin.begin_write().await?;
        tx.take_turn("admins").await?;
        if let Some(own) = self.manager.actor().id {
            accounts::find(&mut tx, AccountKey::admin(own)).await?.ok_or(Error::AccountInactive)?.ensure_active()?;
        }
        Ok(tx)
    }

    pub async fn create(&self, new: &NewPerson) -> Result<Account> {
        if let Manager::Tenant(staff) = &self.manager {
            staff.in_person()?;
        }
        let row = new.prepare(self.context(), Guard::Admin, Ok(Vec::new())).await?;
        let mut tx = self.begin().await?;
        let admin = accounts::insert(&mut tx, &row).await?;
        self.manager.actor().did("admin.created").to_account(&admin).record(&mut tx).await?;
        jobs::commit_and_run(&self.context().app, &self.context().realm, tx, SyncDirectory(admin.key())).await?;
        Ok(admin)
    }

    pub async fn list(&self, page: &PageRequest) -> Result<Paged<Account>> {
        Ok(in_list_transaction!(self.context(), page.is_search(), |tx| accounts::list(tx, Guard::Admin, page)))
    }

    pub async fn find(&self, id: AccountId) -> Result<Account> {
        in_transaction!(self.context().app, &self.context().realm, |tx| accounts::find(tx, AccountKey::admin(id)))
            .ok_or(Error::NotFound)
    }

    pub async fn is_locked(&self, admin: &Account) -> Result<bool> {
        user_changes::is_locked(self.context(), admin).await
    }

    /// Begins a change and locks the row of an admin other than the one who is acting. Changes run one at a time and no
    /// admin can act on their own account, so admins cannot remove the last of them.
    async fn lock_other_admin(&self, id: AccountId) -> Result<(Tx, Account)> {
        let mut tx = self.begin().await?;
        let admin = accounts::lock(&mut tx, AccountKey::admin(id)).await?.ok_or(Error::NotFound)?;
        if self.manager.actor().id == Some(id) {
            return Err(Error::conflict("You cannot do this to your own account. Ask another admin."));
        }
        Ok((tx, admin))
    }

    pub async fn update(&self, id: AccountId, change: &AccountChange) -> Result<Account> {
        let (mut tx, before) = self.lock_other_admin(id).await?;
        let name = change.name.as_deref().map(Name::parse).transpose().field("name")?;
        let after = Account {
            name: name.unwrap_or(before.name.clone()),
            status: change.status.unwrap_or(before.status),
            ..before.clone()
        };
        accounts::update(&mut tx, &after).await?;
        if after.status != AccountStatus::Active {
            sign_ins::revoke(&mut tx, after.key(), SignInSelection::All).await?;
        }
        let event =
            self.manager.actor().did("admin.updated").to_account(&after).change("name", &before.name, &after.name);
        event.change("status", &before.status, &after.status).record(&mut tx).await?;
        tx.finish(after).await
    }

    pub async fn unlock(&self, id: AccountId) -> Result<()> {
        let (mut tx, admin) = self.lock_other_admin(id).await?;
        change::forget_failures(&self.context().app, &mut tx, admin.key()).await?;
        self.manager.actor().did("admin.unlocked").to_account(&admin).record(&mut tx).await?;
        tx.commit().await
    }

    pub async fn delete(&self, id: AccountId) -> Result<()> {
        let (mut tx, admin) = self.lock_other_admin(id).await?;
        user_changes::remove(&mut tx, admin.key()).await?;
        self.manager.actor().did("admin.deleted").to_account(&admin).record(&mut tx).await?;
        jobs::commit_and_run(&self.context().app, &self.context().realm, tx, SyncDirectory(admin.key())).await
    }

    fn no_such_account(&self, email: &Email) -> Error {
        Error::invalid("email", format!("{} has no such account: {email}.", self.context().realm_name()))
    }

    /// Finds the account with this address, if this realm holds its credentials.
    async fn find_by_email(&self, tx: &mut Tx, guard: Guard, email: &Email) -> Result<Account> {
        let account = accounts::find_by_name(tx, guard, email).await?;
        account.filter(|account| account.authority == Authority::Local).ok_or_else(|| self.no_such_account(email))
    }

    /// Gives the account that has the address `email` to whoever holds the mailbox `to`. Its password, second factor,
    /// provider links, sign-ins, API keys and sent invitations all end.
    pub async fn give_to(&self, guard: Guard, email: &Email, to: &Email) -> Result<()> {
        let app = &self.context().app;
        let realm = &self.context().realm;
        let account = in_transaction!(app, realm, |tx| self.find_by_email(tx, guard, email));
        profile::ensure_free(app, &Identity::at_home(realm, account.clone()), to).await.map_err(|error| match error {
            Error::Conflict { message, .. } => Error::conflict(format!(
                "{message} Nothing was changed. To shut a thief out now, give the account to an address of your own. \
                 Then delete that other account or give it another address, and give this one to {to}."
            )),
            other => other,
        })?;
        let mut tx = self.context().begin().await?;
        let before = accounts::lock(&mut tx, account.key()).await?.ok_or_else(|| self.no_such_account(email))?;
        let after =
            Account { email: to.clone(), email_verified: true, ..claim::by_operator(app, &mut tx, &before).await? };
        self.manager
            .actor()
            .did("account.given")
            .to_account(&before)
            .change("email", &before.email, to)
            .record(&mut tx)
            .await?;
        copies::save_home_row(app, realm, tx, &after).await
    }

    /// Lifts an account's lock and applies `recovery`. With the `web` guard this recovers a user. A platform account
    /// can be recovered only on central, since no tenant may touch its credentials.
    pub async fn recover(&self, guard: Guard, email: &Email, recovery: &Recovery) -> Result<Account> {
        let context = self.context();
        let app = &context.app;
        let hash = match &recovery.password {
            Some(password) => Some(app.hash_password(password.password()).await?),
            None => None,
        };
        let mut tx = context.begin().await?;
        let missing = || self.no_such_account(email);
        let key = self.find_by_email(&mut tx, guard, email).await?.key();
        let account = accounts::lock(&mut tx, key).await?.ok_or_else(missing)?;
        change::forget_failures(app, &mut tx, key).await?;
        second_factor_check::code_throttle(&account).clear(&mut tx).await?;
        if hash.is_some() {
            credentials::set_password(&mut tx, &account, hash.as_deref(), !recovery.permanent).await?;
            mail::queue(app, &mut tx, letters::password_changed(context, &account)).await?;
        }
        if recovery.remove_second_factor {
            two_factor::remove(context, &mut tx, &account).await?;
        }
        if hash.is_some() {
            sign_ins::revoke(&mut tx, key, SignInSelection::All).await?;
        }
        let event = self.manager.actor().did("account.recovered").to_account(&account).with("password", hash.is_some());
        event.with("second_factor_removed", recovery.remove_second_factor).record(&mut tx).await?;
        let account = accounts::find(&mut tx, key).await?.ok_or_else(missing)?;
        mail::commit(app, tx).await?;
        Ok(account)
    }
}
