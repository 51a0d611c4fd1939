//! Tenantry: the sign-in and access layer for multi-tenant SaaS.
//!
//! The crate is mostly a binary. As a library, it lets a program mount its own axum routes behind the same
//! tenancy, guards and permissions:
//!
//! ```no_run
#![doc = include_str!("../docs/library.rs")]
//! ```
#![cfg_attr(not(any(debug_assertions, feature = "testing")), warn(missing_docs))]

mod access;
mod accounts;
mod cli;
mod credentials;
mod events;
mod library;
mod login;
mod management;
mod platform;
mod protocols;
mod sessions;
mod startup;
mod tenants;
#[cfg(any(debug_assertions, feature = "testing"))]
#[doc(hidden)]
pub mod testing;
mod web;

pub use crate::cli::main;
pub use crate::library::{ServeError, Server};
pub use crate::web::mounted::{Require, User};
