//! Who made a request.

use std::ops::Deref;
use std::sync::Arc;

use super::proof::{Reach, Source};
use super::sign_in::{CachedSignIn, Mode};
use crate::accounts::{Account, Identity};
use crate::events::Actor;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::tenants::policy::Policy;

/// Someone whose sign-in was checked for this request. Only this layer can make one.
#[derive(Clone)]
pub struct Caller {
    pub context: Context,
    /// The account in the host's realm. For a central admin's token on a tenant's host, it is the account on central.
    pub identity: Identity,
    pub sign_in: Arc<CachedSignIn>,
    /// The policy of the host's realm.
    pub policy: Arc<Policy>,
    pub impersonator: Option<Arc<Account>>,
}

impl Deref for Caller {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl Caller {
    /// Whether the holder of that account is here in person. An impersonator is not, and neither is a confined sign-in,
    /// which the tenant itself may hold.
    pub fn is_in_person(&self, identity: &Identity) -> bool {
        self.impersonator.is_none() && !self.is_confined() && self.identity.home.key() == identity.home.key()
    }

    /// Whether this is that account, signed in by whoever is using it. A link from central signs in any browser that
    /// opens it, so a session that came by hand-off may have been planted by the account's holder in another's browser.
    pub fn has_signed_in_as(&self, identity: &Identity) -> bool {
        self.is_in_person(identity) && (self.sign_in.mode == Mode::Token || self.sign_in.proof.has_own_first_factor())
    }

    pub fn reach(&self) -> Reach {
        self.reach_of(&self.sign_in.proof)
    }

    /// Whether this is a platform account's sign-in to which only its membership of this tenant is open.
    pub fn is_confined(&self) -> bool {
        self.identity.home.is_platform() && self.reach() == Reach::Tenant
    }

    /// Names this sign-in, for the proof of one that comes from it.
    pub fn as_source(&self) -> Source {
        Source { realm: self.identity.realm.id(), sign_in: self.sign_in.id }
    }

    /// Refuses an admin who is acting as this account.
    pub fn in_person(&self) -> Result<()> {
        match self.impersonator {
            Some(_) => Err(Error::forbidden("This cannot be done while impersonating someone.")),
            None => Ok(()),
        }
    }

    pub fn actor(&self) -> Actor {
        let via = self.impersonator.as_ref().map(|admin| format!("impersonation by {}", admin.email));
        Actor { via, ..Actor::account(&self.identity.home, &self.client) }
    }
}
