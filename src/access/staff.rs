//! Someone who manages one tenant, and the limits on what they may hand out.

use std::collections::BTreeSet;
use std::ops::Deref;
use std::sync::Arc;

use super::central_admin::CentralAdmin;
use super::checks::missing_permission;
use super::permissions::Rules;
use super::store::api_keys::{self, ApiKey};
use crate::accounts::store::accounts;
use crate::accounts::{Account, Guard, Identity, Principal, lookup, outside_authority};
use crate::events::Actor;
use crate::platform::config::catalogue::OWNER;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{self, Realm, Tenant};
use crate::platform::values::client::Client;
use crate::platform::values::ids::RealmId;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::Source;
use crate::sessions::{Caller, authenticate};
use crate::tenants;
use crate::tenants::policy::Policy;
use crate::tenants::store::policy;

/// What a route or use case asks of [`Staff`].
#[derive(Debug, Clone, Copy)]
pub enum Need {
    Permission(&'static str),
    OwnerOrAdmin,
    CentralAdmin,
}

/// How a [`Staff`] comes to use an account's rights.
#[derive(Clone)]
pub enum ActingAs {
    Themselves,
    /// A central admin who is impersonating the account.
    Impersonator,
    /// An API key's id and permissions. It has at most these, and never counts as an owner or an admin.
    ApiKey(uuid::Uuid, Vec<String>),
}

/// Someone who acts within one tenant, up to the permissions that they hold there.
#[derive(Clone)]
pub struct Staff {
    context: Context,
    pub tenant: Arc<Tenant>,
    pub policy: Arc<Policy>,
    pub actor: Actor,
    /// `None` for the operator.
    pub account: Option<Arc<Account>>,
    pub acting_as: ActingAs,
    principal: Option<Principal>,
    /// The sign-in that they act through. `None` for the operator, an API key, and the sender of an invitation.
    source: Option<Source>,
}

impl Staff {
    async fn new(context: Context, actor: Actor, identity: Option<&Identity>, acting_as: ActingAs) -> Result<Self> {
        let tenant = context.realm.tenant().ok_or(Error::NotFound)?.clone();
        let policy = tenants::policy_of(&context.app, &context.realm).await?;
        let key = if let ActingAs::ApiKey(id, _) = acting_as { Some(id) } else { None };
        let principal = identity.map(|identity| Principal {
            account: identity.account.key(),
            central: identity.account.is_central_admin(),
            key,
            claims: identity.home.claims,
        });
        let account = identity.map(|identity| identity.account.clone());
        Ok(Self { context, tenant, policy, actor, account, acting_as, principal, source: None })
    }

    /// Records the sign-in of `caller`, for [`Self::check_again`] to check.
    pub fn signed_in_as(self, caller: Option<&Caller>) -> Self {
        Self { source: caller.map(Caller::as_source), ..self }
    }

    /// The signed-in `caller`, acting in the request's tenant. This checks no permission.
    pub async fn of(caller: &Caller) -> Result<Self> {
        if caller.identity.account.is_central_admin() {
            CentralAdmin::verify(caller).await?;
        }
        let acting_as = if caller.impersonator.is_some() { ActingAs::Impersonator } else { ActingAs::Themselves };
        let staff = Self::new(caller.context.clone(), caller.actor(), Some(&caller.identity), acting_as).await?;
        Ok(staff.signed_in_as(Some(caller)))
    }

    /// Rebuilds the staff that a stored `principal` names, with the rights that it has now. `None` if its account or
    /// API key can no longer act.
    pub async fn restore(context: &Context, principal: Principal) -> Result<Option<Self>> {
        let Some(id) = principal.key else { return Self::of_principal(context, principal, None).await };
        match in_transaction!(context.app, &context.realm, |tx| api_keys::find(tx, id)) {
            Some(key) => Self::of_principal(context, principal, Some(key)).await,
            None => Ok(None),
        }
    }

    /// The account of `principal`, acting through `key` if there is one. `None` if the account is gone, has been
    /// claimed, is not active, or is refused by its outside authority.
    pub async fn of_principal(context: &Context, principal: Principal, key: Option<ApiKey>) -> Result<Option<Self>> {
        let identity = lookup::find_principal(context, principal).await?;
        let Some(identity) = identity.filter(|identity| identity.ensure_active().is_ok()) else { return Ok(None) };
        match outside_authority::ensure_in_good_standing(context, &identity.account).await {
            Err(refusal) if refusal.cause().is_none() => return Ok(None),
            checked => checked?,
        }
        let via = key.as_ref().map(|key| format!("API key “{}”", key.name));
        let actor = Actor { via, ..Actor::account(&identity.home, &context.client) };
        let acting_as = key.map_or(ActingAs::Themselves, |key| ActingAs::ApiKey(key.id, key.permissions));
        Self::new(context.clone(), actor, Some(&identity), acting_as).await.map(Some)
    }

    /// What to store with an invitation or an API key that they make. Refuses the operator, who has no account.
    pub fn principal(&self) -> Result<Principal> {
        self.principal.ok_or_else(|| Error::forbidden("This needs someone who is signed in."))
    }

    /// Whether `account` is their own.
    pub fn is(&self, account: &Account) -> bool {
        self.account.as_ref().is_some_and(|own| own.key() == account.key())
    }

    /// Reloads this person or key as a new request would, and requires `need`. The tenant, the sign-in and the rights
    /// may all have changed while a body was being sent, a password hashed or a file read.
    ///
    /// Never call it while holding a database connection, since it may need one itself.
    pub async fn check_again(&self, need: Need) -> Result<Self> {
        let tenant = realms::find_tenant(&self.app, self.tenant.id).await?;
        let tenant = tenant.filter(|tenant| tenant.exists()).ok_or(Error::TenantNotFound)?;
        if !self.has(Need::CentralAdmin) {
            tenant.ensure_open()?;
        }
        let context = self.within(Realm::Tenant(tenant));
        let fresh = match (self.source, self.principal) {
            (Some(source), _) => {
                let realm = if source.realm == RealmId::CENTRAL { &Realm::Central } else { &context.realm };
                let caller = authenticate::recheck(&context, realm, source.sign_in).await?;
                let staff =
                    Self::new(context, self.actor.clone(), Some(&caller.identity), self.acting_as.clone()).await?;
                staff.signed_in_as(Some(&caller))
            }
            (None, Some(principal)) => Self::restore(&context, principal).await?.ok_or(Error::Unauthenticated)?,
            (None, None) => Self::new(context, self.actor.clone(), None, ActingAs::Themselves).await?,
        };
        fresh.require(need)?;
        Ok(fresh)
    }

    /// Reloads the account and the tenant's policy through `tx`, not from a cache, and requires `need`. A central
    /// admin's account lives in another realm, so it stays as it was loaded before, as an API key's permissions do.
    pub async fn check_within(&self, tx: &mut Tx, need: Need) -> Result<Self> {
        let mut fresh = Self { policy: Arc::new(policy::load(tx).await?), ..self.clone() };
        if let Some(own) = self.account.as_ref().filter(|own| !own.is_central_admin()) {
            let own = accounts::find(tx, own.key()).await?.ok_or(Error::AccountInactive)?;
            own.ensure_active()?;
            fresh.account = Some(Arc::new(own));
        }
        fresh.require(need)?;
        Ok(fresh)
    }

    /// Checks `need` again and begins a write. Later checks must use the returned `Staff`, which has the present
    /// rights.
    pub async fn begin_write(&self, need: Need) -> Result<(Self, Tx)> {
        let staff = self.check_again(need).await?;
        let mut tx = staff.begin().await?;
        Ok((staff.check_within(&mut tx, need).await?, tx))
    }

    /// Begins a change to who may do what. Such changes take turns, and each is judged by the rights as they are
    /// when its turn comes, so that two at once cannot add up to what neither may do.
    pub async fn begin_change(&self, need: Need) -> Result<(Self, Tx)> {
        let staff = self.check_again(need).await?;
        let mut tx = staff.begin().await?;
        tx.take_turn("permissions").await?;
        Ok((staff.check_within(&mut tx, need).await?, tx))
    }

    pub fn rules(&self) -> Rules<'_> {
        self.context.rules(&self.policy)
    }

    pub fn can(&self, code: &str) -> bool {
        let in_key = match &self.acting_as {
            ActingAs::ApiKey(_, codes) => codes.iter().any(|allowed| allowed == code),
            ActingAs::Themselves | ActingAs::Impersonator => true,
        };
        in_key && self.account.as_ref().is_none_or(|account| self.rules().allows(account, code))
    }

    /// Whether their account passes `test`, such as being an owner. The operator always passes, and an API key never
    /// does.
    fn has_rank(&self, test: impl Fn(&Account) -> bool) -> bool {
        !matches!(self.acting_as, ActingAs::ApiKey(..)) && self.account.as_deref().is_none_or(test)
    }

    pub fn require(&self, need: Need) -> Result<()> {
        match need {
            Need::Permission(code) if !self.can(code) => Err(missing_permission(code)),
            Need::OwnerOrAdmin if !self.has_rank(|account| account.is_owner() || account.guard == Guard::Admin) => {
                Err(Error::forbidden("Only an owner or an admin can do this."))
            }
            Need::CentralAdmin if !self.has_rank(Account::is_central_admin) => {
                Err(Error::forbidden("Only central admins can do this."))
            }
            _ => Ok(()),
        }
    }

    pub fn has(&self, need: Need) -> bool {
        self.require(need).is_ok()
    }

    /// Refuses API keys and impersonators: neither may make a credential that outlives them.
    pub fn in_person(&self) -> Result<()> {
        match self.acting_as {
            ActingAs::Themselves => Ok(()),
            ActingAs::Impersonator => Err(Error::forbidden("This cannot be done while impersonating someone.")),
            ActingAs::ApiKey(..) => Err(Error::forbidden("An API key cannot do this.")),
        }
    }

    /// Refuses an impersonator, but accepts an API key.
    pub fn not_impersonating(&self) -> Result<()> {
        if matches!(self.acting_as, ActingAs::Impersonator) { self.in_person() } else { Ok(()) }
    }

    /// Refuses if they lack any permission for which `handed_out` is true: nobody hands out a permission that they
    /// lack.
    pub fn may_hand_out(&self, handed_out: impl Fn(&str) -> bool) -> Result<()> {
        match self.rules().codes().find(|code| handed_out(code) && !self.can(code)) {
            Some(code) => {
                Err(Error::forbidden(format!("You cannot hand out “{code}”, which you do not have yourself.")))
            }
            None => Ok(()),
        }
    }

    pub fn may_give_role(&self, role: &str) -> Result<()> {
        if role == OWNER && !self.has_rank(|account| account.is_owner() || account.is_central_admin()) {
            return Err(Error::forbidden("Only an owner or a central admin can make, change or remove an owner."));
        }
        self.may_hand_out(|code| self.rules().role_allows(role, code))
    }

    /// Refuses an account that has a permission which they lack. Only an owner or a central admin may edit an owner.
    pub fn may_edit(&self, account: &Account) -> Result<()> {
        if account.is_owner() { self.may_give_role(OWNER) } else { self.holds_all_of(account) }
    }

    /// Refuses unless they have every permission that `account` has.
    pub fn holds_all_of(&self, account: &Account) -> Result<()> {
        match self.rules().codes().find(|code| self.rules().allows(account, code) && !self.can(code)) {
            Some(code) => Err(Error::forbidden(format!(
                "{} has “{code}” and you do not, so you cannot change that account.",
                account.email
            ))),
            None => Ok(()),
        }
    }

    pub fn parse_permissions(&self, codes: &[String]) -> Result<BTreeSet<String>, String> {
        match codes.iter().find(|code| !self.app.config.catalogue.permissions.contains_key(*code)) {
            Some(code) => Err(format!("There is no permission “{code}”.")),
            None => Ok(codes.iter().cloned().collect()),
        }
    }

    /// Trims and lowercases role names, drops repeats, and refuses an unknown role.
    pub fn parse_roles(&self, names: &[String]) -> Result<Vec<String>, String> {
        let known = self.rules().role_names();
        let mut roles = Vec::new();
        for name in names.iter().map(|name| name.trim().to_lowercase()) {
            if !known.contains(name.as_str()) {
                return Err(format!("There is no role “{name}”. The roles are: {}.", Vec::from_iter(known).join(", ")));
            } else if !roles.contains(&name) {
                roles.push(name);
            }
        }
        Ok(roles)
    }
}

impl Deref for Staff {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl CentralAdmin {
    /// This admin as the [`Staff`] of one tenant, which may be open or suspended.
    pub async fn in_tenant(&self, tenant: &Arc<Tenant>) -> Result<Staff> {
        if !tenant.exists() {
            return Err(Error::conflict("This tenant is still being set up, or is being deleted."));
        }
        let context = self.within(tenant.into());
        let identity = self.caller.as_ref().map(|caller| &caller.identity);
        // The tenant's audit log must not show the IP address or browser of someone who works on central.
        let actor = Actor { client: Client::default(), ..self.actor.clone() };
        let staff = Staff::new(context, actor, identity, ActingAs::Themselves).await?;
        Ok(staff.signed_in_as(self.caller.as_ref()))
    }
}
