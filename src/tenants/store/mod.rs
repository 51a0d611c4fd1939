//! The SQL of tenants.

pub mod domains;
pub mod policy;
pub mod tenants;
