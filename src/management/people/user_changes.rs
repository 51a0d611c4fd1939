//! Changes to a tenant's users. Each goes through `UserEdit`, which enforces who may change whom, and that nobody hands
//! out a permission that they lack.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::users;
use crate::access::permissions::{ROLES_MANAGE, Rule, TEAM_MANAGE};
use crate::access::store::api_keys;
use crate::access::{Need, Staff};
use crate::accounts::copies::SyncDirectory;
use crate::accounts::store::accounts;
use crate::accounts::store::lockouts::Lock;
use crate::accounts::{Account, AccountKey, AccountStatus, Authority, lookup};
use crate::credentials::{change, two_factor};
use crate::events::Event;
use crate::management::invitations::superseded;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::values::ids::AccountId;
use crate::platform::values::macros::word_enum;
use crate::platform::values::text::Name;
use crate::platform::values::validation::Field;
use crate::platform::{Context, in_transaction, jobs, mail};
use crate::sessions::store::sign_ins::{self, SignInSelection};

word_enum!(Effect { Grant = "grant", Deny = "deny" });

/// Changes to an account. A field that is left out keeps its value.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AccountChange {
    pub name: Option<String>,
    pub status: Option<AccountStatus>,
}

/// Whether a user has one permission, and why.
#[derive(Serialize, JsonSchema)]
pub struct PermissionOfUser {
    pub code: String,
    pub allowed: bool,
    pub rule: Rule,
    /// The role that decided whether the permission is allowed, if a role did.
    pub role: Option<String>,
}

/// A change to one user that is under way: the user's row is locked, and `staff` may change it.
struct UserEdit {
    staff: Staff,
    tx: Tx,
    before: Account,
    /// Owners whose platform account is not active, and who therefore cannot look after the tenant.
    inactive_owners: Vec<AccountId>,
}

impl UserEdit {
    async fn begin(staff: &Staff, permission: &'static str, id: AccountId) -> Result<Self> {
        staff.require(Need::Permission(permission))?;
        // Read the owners' home rows first: central cannot be read while the tenant's transaction is open.
        let owners = owners_home_rows(staff).await?;
        let inactive_owners =
            owners.iter().filter(|home| home.status != AccountStatus::Active).map(|home| home.id).collect();
        let (staff, mut tx) = staff.begin_change(Need::Permission(permission)).await?;
        let before = accounts::lock(&mut tx, AccountKey::web(id)).await?.ok_or(Error::NotFound)?;
        staff.may_edit(&before)?;
        Ok(Self { staff, tx, before, inactive_owners })
    }

    fn ensure_not_platform_account(&self) -> Result<()> {
        let refusal = "This is a platform account. An organization manages only its membership, \
                       not its name, password or second factor.";
        if self.before.is_platform() { Err(Error::forbidden(refusal)) } else { Ok(()) }
    }

    /// Refuses a change that has left the tenant without its last active owner. Call it after writing the change.
    async fn ensure_an_owner_remains(&mut self) -> Result<()> {
        let is_active_owner = |row: &Account| {
            row.is_owner() && row.status == AccountStatus::Active && !self.inactive_owners.contains(&row.id)
        };
        if is_active_owner(&self.before) && !accounts::owners(&mut self.tx).await?.iter().any(is_active_owner) {
            return Err(Error::conflict(
                "An organization cannot lose its last owner. Make someone else an owner first.",
            ));
        }
        Ok(())
    }

    /// Writes `after` and commits, unless the user would have a permission that `staff` lacks, or the tenant would lose
    /// its last active owner.
    async fn save(mut self, after: Account, event: Event<'_>) -> Result<Account> {
        self.staff.may_hand_out(|code| self.staff.rules().allows(&after, code))?;
        accounts::update(&mut self.tx, &after).await?;
        self.ensure_an_owner_remains().await?;
        self.finish(event).await?;
        Ok(after)
    }

    /// Records `event` about the user, and commits.
    async fn finish(mut self, event: Event<'_>) -> Result<()> {
        event.to_account(&self.before).record(&mut self.tx).await?;
        mail::commit(&self.staff.app, self.tx).await
    }
}

/// The home rows of the tenant's owners. Only these rows on central say whether an owner's platform account is active
/// and its address confirmed.
pub async fn owners_home_rows(staff: &Staff) -> Result<Vec<Arc<Account>>> {
    let mut homes = Vec::new();
    for owner in in_transaction!(staff.app, &staff.realm, |tx| accounts::owners(tx)) {
        homes.extend(lookup::find_account(&staff.app, &Realm::Central, owner.key()).await?);
    }
    Ok(homes)
}

/// Changes a user's name or status. Deactivating or suspending also ends the user's sign-ins in this tenant.
pub async fn update(staff: &Staff, id: AccountId, change: &AccountChange) -> Result<Account> {
    let mut edit = UserEdit::begin(staff, TEAM_MANAGE, id).await?;
    let mut after = edit.before.clone();
    let name = change.name.as_deref().map(Name::parse).transpose().field("name")?;
    if let Some(name) = name
        && name != after.name
    {
        edit.ensure_not_platform_account()?;
        after.name = name;
    }
    after.status = change.status.unwrap_or(after.status);
    if after.status != AccountStatus::Active {
        sign_ins::revoke(&mut edit.tx, after.key(), SignInSelection::All).await?;
    }
    let event = staff.actor.did("user.updated").change("name", &edit.before.name, &after.name);
    let event = event.change("status", &edit.before.status, &after.status);
    edit.save(after, event).await
}

/// Deletes a user. A platform account loses only its membership in this tenant.
pub async fn delete(staff: &Staff, id: AccountId) -> Result<()> {
    let mut edit = UserEdit::begin(staff, TEAM_MANAGE, id).await?;
    let key = AccountKey::web(id);
    remove(&mut edit.tx, key).await?;
    edit.ensure_an_owner_remains().await?;
    superseded::withdraw_for(&mut edit.tx, &staff.actor, &edit.before.email).await?;
    staff.actor.did("user.deleted").to_account(&edit.before).record(&mut edit.tx).await?;
    jobs::commit_and_run(&staff.app, &staff.realm, edit.tx, SyncDirectory(key)).await
}

/// Deletes an account's row, and ends its sign-ins and API keys. They would otherwise work again if the same id came
/// back, as when a platform account rejoins.
pub async fn remove(tx: &mut Tx, key: AccountKey) -> Result<()> {
    sign_ins::revoke(tx, key, SignInSelection::All).await?;
    api_keys::delete_made_by(tx, key.id).await?;
    accounts::delete(tx, key).await
}

pub async fn unlock(staff: &Staff, id: AccountId) -> Result<()> {
    let mut edit = UserEdit::begin(staff, TEAM_MANAGE, id).await?;
    edit.ensure_not_platform_account()?;
    change::forget_failures(&staff.app, &mut edit.tx, edit.before.key()).await?;
    edit.finish(staff.actor.did("user.unlocked")).await
}

/// Whether too many wrong passwords have locked the account in this realm. In a tenant it is false for a platform
/// account, whose lock is kept on central.
pub async fn is_locked(context: &Context, account: &Account) -> Result<bool> {
    let lock = Lock::of_account(account.key());
    Ok(in_transaction!(context.app, &context.realm, |tx| lock.is_locked(tx, context.app.config.max_login_attempts)))
}

pub async fn reset_second_factor(staff: &Staff, id: AccountId) -> Result<()> {
    staff.not_impersonating()?;
    let mut edit = UserEdit::begin(staff, TEAM_MANAGE, id).await?;
    edit.ensure_not_platform_account()?;
    if staff.is(&edit.before) {
        return Err(Error::forbidden("Turn off your own second factor on your account page, where it takes a code."));
    }
    two_factor::remove(staff, &mut edit.tx, &edit.before).await?;
    edit.finish(staff.actor.did("two_factor.reset")).await
}

/// Ends all of a user's sign-ins in this tenant.
pub async fn end_sign_ins(staff: &Staff, id: AccountId) -> Result<()> {
    let mut edit = UserEdit::begin(staff, TEAM_MANAGE, id).await?;
    let ended = sign_ins::revoke(&mut edit.tx, edit.before.key(), SignInSelection::All).await?;
    edit.finish(staff.actor.did("user.signed_out").with("devices", ended)).await
}

pub async fn set_roles(staff: &Staff, id: AccountId, roles: &[String]) -> Result<Account> {
    let edit = UserEdit::begin(staff, ROLES_MANAGE, id).await?;
    let mut after = Account { roles: edit.staff.parse_roles(roles).field("roles")?, ..edit.before.clone() };
    for role in &after.roles {
        if !edit.before.roles.contains(role) {
            edit.staff.may_give_role(role)?;
        }
    }
    if after.is_owner() {
        if after.authority != Authority::Platform {
            return Err(Error::invalid(
                "roles",
                "Only a platform account can be an owner. Delete this account, then invite the person as an owner.",
            ));
        }
        after.denied.clear();
    }
    let event = staff.actor.did("user.roles_changed").change("roles", &edit.before.roles, &after.roles);
    edit.save(after, event).await
}

/// Grants or denies one permission to a user. With `None`, the user's roles decide it again.
pub async fn set_permission(staff: &Staff, id: AccountId, code: &str, effect: Option<Effect>) -> Result<Account> {
    let edit = UserEdit::begin(staff, ROLES_MANAGE, id).await?;
    if !staff.rules().codes().any(|known| known == code) {
        return Err(Error::NotFound);
    }
    let mut after = edit.before.clone();
    after.granted.retain(|other| other != code);
    after.denied.retain(|other| other != code);
    match effect {
        Some(Effect::Deny) if after.is_owner() => {
            return Err(Error::invalid("effect", "An owner has every permission, and takes no denials."));
        }
        Some(Effect::Deny) => after.denied.push(code.into()),
        Some(Effect::Grant) => after.granted.push(code.into()),
        None => {}
    }
    edit.save(after, staff.actor.did("user.permission_changed").with("permission", code).with("effect", effect)).await
}

/// Lists every permission, with whether the user has it and the rule that decides so.
pub async fn explain(staff: &Staff, id: AccountId) -> Result<Vec<PermissionOfUser>> {
    staff.require(Need::Permission(ROLES_MANAGE))?;
    let account = users::find(staff, id).await?;
    let rules = staff.rules();
    let explain = |code: &str| {
        let decision = rules.decide(&account, code);
        PermissionOfUser {
            code: code.into(),
            allowed: decision.allowed,
            rule: decision.rule,
            role: decision.role.map(str::to_owned),
        }
    };
    Ok(rules.codes().map(explain).collect())
}
