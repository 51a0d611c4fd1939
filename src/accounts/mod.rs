//! Accounts: users and admins, where their credentials live, and which tenants a platform account belongs to.
//!
//! Managing them is in `management::people`, and changing a credential is in `credentials`.

mod account;
mod audit;
pub mod cache;
pub mod copies;
mod identity;
pub mod lookup;
pub mod memberships;
pub mod outside_authority;
mod provider;
pub mod store;

pub use self::account::{Account, AccountKey, AccountStatus, Authority, Guard, Principal, UserType};
use self::cache::AccountCaches;
use self::copies::{ForgetAccounts, SyncDirectory, SyncLinks};
pub use self::identity::Identity;
pub use self::provider::Provider;
use crate::platform::jobs;
use crate::platform::registry::Registry;

/// Registers this module's caches and jobs.
pub fn register(registry: &mut Registry) {
    registry.caches.add::<AccountCaches>();
    jobs::register::<SyncDirectory>(registry);
    jobs::register::<SyncLinks>(registry);
    jobs::register::<ForgetAccounts>(registry);
}
