//! What has happened in a realm: the audit log, the log of sign-in attempts, and counts of logins.

mod audit;
pub mod store;
pub mod tenant_copy;

pub use self::audit::{Actor, Event};
use self::tenant_copy::CopyAuditEntry;
use crate::platform::jobs;
use crate::platform::registry::Registry;

/// Registers this module's job.
pub fn register(registry: &mut Registry) {
    jobs::register::<CopyAuditEntry>(registry);
}
