//! An account together with the row that holds its credentials.

use std::sync::Arc;

use super::account::Account;
use crate::platform::error::Result;
use crate::platform::realms::Realm;

/// An account as one realm knows it.
#[derive(Clone)]
pub struct Identity {
    pub realm: Realm,
    /// The row in `realm`, which holds the account's status and roles there.
    pub account: Arc<Account>,
    /// The row with the credentials and profile. For a platform account in a tenant it is the row on central; otherwise
    /// it is `account`.
    pub home: Arc<Account>,
}

impl Identity {
    /// The identity of an account whose home row is in `realm`.
    pub fn at_home(realm: &Realm, account: Account) -> Self {
        let account = Arc::new(account);
        Self { realm: realm.clone(), home: account.clone(), account }
    }

    /// A copy of this identity with an updated home row.
    pub fn with_home(&self, home: Account) -> Self {
        if self.is_membership() {
            Self { home: Arc::new(home), ..self.clone() }
        } else {
            Self::at_home(&self.realm, home)
        }
    }

    /// Whether this is a platform account in a tenant, so that its home row is on central.
    pub fn is_membership(&self) -> bool {
        self.home.tenant_id != self.account.tenant_id
    }

    pub fn home_realm(&self) -> &Realm {
        if self.is_membership() { &Realm::Central } else { &self.realm }
    }

    pub fn ensure_active(&self) -> Result<()> {
        self.home.ensure_active()?;
        self.account.ensure_active()
    }
}
