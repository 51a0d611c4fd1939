//! Realms: central, and one for each tenant. Every transaction, job and request belongs to exactly one.

pub mod cache;
pub mod databases;
pub mod host;
pub mod location;
mod lookup;
mod realm;
pub mod site;

pub use self::lookup::{all_databases, find_realm, find_tenant, open_database};
pub use self::realm::{Realm, SubscriptionStatus, Tenant, TenantStatus, UnrecordedSignIns};
