//! What a tenant is and has decided: its hosts, its settings and its roles. Changing them is in `management::tenants`.

pub mod billing_details;
mod cache;
mod lookup;
mod mail_branding;
pub mod policy;
pub mod settings;
pub mod store;

use self::cache::TenantCaches;
pub use self::lookup::{custom_domain, find_by_host, find_by_slug, policy_of, was_ever_a_custom_domain};
use self::mail_branding::BrandingFromSettings;
use crate::platform::mail::delivery::BrandingSource;
use crate::platform::registry::Registry;

/// Registers this module's caches, and the source of tenants' logos and colours for mail.
pub fn register(registry: &mut Registry) {
    registry.caches.add::<TenantCaches>();
    registry.add::<Box<dyn BrandingSource>>(Box::new(BrandingFromSettings));
}
