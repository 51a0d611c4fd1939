//! The SQL of accounts.

pub mod accounts;
pub mod credentials;
pub mod directory;
pub mod lockouts;
pub mod provider_links;
