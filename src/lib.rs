//! Tenantry: the sign-in and access layer for multi-tenant SaaS.

mod cli;
mod config;
mod crypto;
mod domain;
mod http;
mod integrations;
mod services;
mod store;

pub use cli::main;

/// What this repository's tests reach for. Not an interface.
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing {
    pub use crate::config::Config;
    pub use crate::domain::tenant::Realm;
    pub use crate::http::{Front, routes, server};
    pub use crate::services::authority::CentralAdmin;
    pub use crate::services::{App, admins, background, first_admin, lookup, tenants, users};
    pub use crate::store::embedded::Embedded;
}
