//! The caches of accounts and their memberships.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::account::{Account, AccountKey};
use crate::platform::cache::{Cache, CacheGroup, Eviction};
use crate::platform::values::ids::{AccountId, RealmId, TenantId};

#[derive(Serialize, Deserialize)]
pub enum AccountEviction {
    Account(RealmId, AccountKey),
    Memberships(AccountId),
}

impl Eviction for AccountEviction {}

#[derive(Default)]
pub struct AccountCaches {
    pub accounts: Cache<(RealmId, AccountKey), Option<Arc<Account>>>,
    pub memberships: Cache<AccountId, Arc<[TenantId]>>,
}

impl CacheGroup for AccountCaches {
    type Eviction = AccountEviction;

    fn evict(&self, eviction: AccountEviction) {
        match eviction {
            AccountEviction::Account(realm, key) => self.accounts.evict(&(realm, key)),
            AccountEviction::Memberships(id) => self.memberships.evict(&id),
        }
    }

    fn clear(&self) {
        let Self { accounts, memberships } = self;
        accounts.clear();
        memberships.clear();
    }
}
