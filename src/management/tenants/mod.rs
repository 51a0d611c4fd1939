//! Managing tenants: making and removing them, and their domains, settings and billing.

pub mod billing;
pub mod central;
pub mod domains;
pub mod provisioning;
pub mod registration;
pub mod rename;
pub mod settings;

pub use self::central::{
    NewTenant, TenantChange, TenantView, create, create_in, delete, find, find_by_slug, list, release_slug,
    retired_slugs, update,
};
