//! Tenantry: the sign-in and access layer for multi-tenant SaaS.
//!
//! The crate is mostly a binary. As a library, it lets a program mount its own axum routes behind the same
//! tenancy, guards and permissions:
//!
//! ```no_run
#![doc = include_str!("../docs/library.rs")]
//! ```
#![cfg_attr(not(feature = "testing"), warn(missing_docs))]

mod cli;
mod config;
mod crypto;
mod domain;
mod fairness;
mod http;
mod integrations;
mod library;
mod services;
mod store;

pub use cli::main;
pub use http::mounted::{Require, User};
pub use library::{ServeError, Server};

/// What this repository's tests reach for. Not an interface.
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing {
    pub use crate::config::Config;
    pub use crate::domain::proof::Way;
    pub use crate::domain::tenant::Realm;
    pub use crate::http::{Front, routes, server};
    pub use crate::services::authority::CentralAdmin;
    pub use crate::services::{App, admins, background, domains, first_admin, lookup, tenants, users};
    pub use crate::store::embedded::Embedded;
}
