//! The hosts on which a realm is reached: one of ours, and any custom domains.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::platform::values::clock::Time;

/// The kind of host that a request came to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Host {
    /// The central host, or the tenant's subdomain.
    Ours,
    /// The tenant controls its DNS, so it is trusted no more than the tenant is.
    Custom(CustomDomain),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CustomDomain {
    pub name: Arc<str>,
    /// Tells the domain from one of the same name that was removed earlier.
    #[serde(with = "time::serde::rfc3339")]
    pub verified_at: Time,
}

impl Host {
    pub fn custom_domain(&self) -> Option<&str> {
        match self {
            Self::Ours => None,
            Self::Custom(domain) => Some(&domain.name),
        }
    }
}
