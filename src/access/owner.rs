//! Proof that a request on central comes from the owner of a tenant.

use std::ops::Deref;

use crate::accounts::UserType;
use crate::platform::error::{Error, Result};
use crate::sessions::Caller;

/// A platform account on central. The check of its sign-in has shown that it owns a tenant.
#[derive(Clone)]
pub struct Owner(Caller);

impl Owner {
    pub fn verify(caller: &Caller) -> Result<Self> {
        let is_owner = caller.realm.is_central() && caller.identity.account.user_type() == UserType::Owner;
        if !is_owner {
            return Err(Error::forbidden("Only the owner of an organization can do this."));
        }
        Ok(Self(caller.clone()))
    }
}

impl Deref for Owner {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.0
    }
}
