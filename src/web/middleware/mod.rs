//! What happens to a request before its handler runs.

pub mod cors;
pub mod csrf;
pub mod guards;
pub mod same_site;
pub mod security;
pub mod tenancy;
pub mod throttle;
pub mod upload;
