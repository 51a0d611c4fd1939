//! The tables that belong to no capability.

pub mod cleanup;
pub mod health;
pub mod key_checks;
pub mod outbox;
pub mod realms;
pub mod sealed;
pub mod throttles;
pub mod tickets;
