//! Accounts: admins and users, in the central realm or a tenant's.

use serde::{Deserialize, Serialize};

use crate::platform::config::catalogue::OWNER;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::values::macros::word_enum;
use crate::platform::values::text::Name;

word_enum!(
    /// The two independent ways of being signed in: as an admin, or as a user.
    Guard { Admin = "admin", Web = "web" }
);

impl Guard {
    pub fn tenant_login_path(self) -> &'static str {
        match self {
            Self::Admin => "/admin/login",
            Self::Web => "/auth/login",
        }
    }
}

word_enum!(AccountStatus { Active = "active", Inactive = "inactive", Suspended = "suspended" });

word_enum!(
    /// Who holds an account's password: its own realm, the central realm, or a Moodle site.
    Authority { Local = "local", Platform = "platform", Moodle = "moodle" }
);

impl Authority {
    /// The name to show for an outside authority. `None` if Tenantry holds the password.
    pub fn outside_name(self) -> Option<&'static str> {
        match self {
            Self::Local | Self::Platform => None,
            Self::Moodle => Some("Moodle"),
        }
    }
}

word_enum!(
    /// The `ut` claim.
    UserType { SuperAdmin = "super_admin", TenantAdmin = "tenant_admin", Owner = "owner", User = "user" }
);

/// Names an account within a realm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, sqlx::FromRow)]
pub struct AccountKey {
    pub guard: Guard,
    #[sqlx(rename = "account_id")]
    pub id: AccountId,
}

impl AccountKey {
    pub fn web(id: AccountId) -> Self {
        Self { guard: Guard::Web, id }
    }

    pub fn admin(id: AccountId) -> Self {
        Self { guard: Guard::Admin, id }
    }
}

/// The account whose rights an invitation or an API key relies on. Those rights are looked up again at each use.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Principal {
    pub account: AccountKey,
    /// Whether the account is a central admin, rather than an account of the tenant.
    pub central: bool,
    /// The API key through which the account acted.
    pub key: Option<uuid::Uuid>,
    /// The account's count of claims at the time. After another claim, someone else holds the account.
    #[serde(default)]
    pub claims: i32,
}

/// An account without its secrets, which are read only where they are checked and never cached.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Account {
    pub id: AccountId,
    pub guard: Guard,
    pub tenant_id: Option<TenantId>,
    pub authority: Authority,
    /// Its id at the outside authority that holds its password, if one does.
    #[sqlx(rename = "moodle_id")]
    pub outside_id: Option<i64>,
    pub email: Email,
    pub username: Option<String>,
    pub name: Name,
    pub avatar: Option<String>,
    pub status: AccountStatus,
    pub email_verified: bool,
    pub has_password: bool,
    pub must_change_password: bool,
    pub has_two_factor: bool,
    /// Sign-ins, challenges and reset links record this counter, so raising it ends them all.
    pub epoch: i64,
    /// How often the account has been claimed: taken from whoever had it, and passed to the real holder of its address.
    pub claims: i32,
    /// Its id in the system that it was imported from.
    pub external_id: Option<String>,
    pub roles: Vec<String>,
    /// Permissions that the account is given, whatever its roles say.
    pub granted: Vec<String>,
    /// Permissions that are withheld from the account, whatever its roles say. They do not apply to an owner.
    pub denied: Vec<String>,
    pub created_at: Time,
    pub last_login_at: Option<Time>,
}

impl Account {
    pub fn key(&self) -> AccountKey {
        AccountKey { guard: self.guard, id: self.id }
    }

    pub fn is_owner(&self) -> bool {
        self.roles.iter().any(|role| role == OWNER)
    }

    /// Whether it has a password, which is either ours to check or an outside authority's.
    pub fn signs_in_with_password(&self) -> bool {
        self.has_password || self.outside_id.is_some()
    }

    pub fn is_central_admin(&self) -> bool {
        self.guard == Guard::Admin && self.tenant_id.is_none()
    }

    /// True for a platform account's home row on central, and for its membership rows in tenants.
    pub fn is_platform(&self) -> bool {
        self.authority == Authority::Platform || (self.guard == Guard::Web && self.tenant_id.is_none())
    }

    pub fn user_type(&self) -> UserType {
        match (self.guard, self.tenant_id) {
            (Guard::Admin, None) => UserType::SuperAdmin,
            (Guard::Admin, Some(_)) => UserType::TenantAdmin,
            // Only an owner can be signed in on central as a user.
            (Guard::Web, None) => UserType::Owner,
            (Guard::Web, Some(_)) if self.is_owner() => UserType::Owner,
            (Guard::Web, Some(_)) => UserType::User,
        }
    }

    pub fn ensure_active(&self) -> Result<()> {
        match self.status {
            AccountStatus::Active => Ok(()),
            AccountStatus::Inactive => Err(Error::AccountInactive),
            AccountStatus::Suspended => Err(Error::AccountSuspended),
        }
    }
}
