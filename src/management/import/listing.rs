//! Lists imported accounts in the central directory, a batch at a time.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::entry::BATCH_SIZE;
use super::store::users as store;
use crate::accounts::{AccountKey, copies};
use crate::platform::error::Result;
use crate::platform::jobs::Job;
use crate::platform::realms::Realm;
use crate::platform::values::ids::AccountId;
use crate::platform::{App, Context, in_transaction};

/// Copies the local accounts with ids from `first` to `last`. Safe to run twice, even at once.
async fn sync_directory(app: &App, realm: &Realm, mut first: AccountId, last: AccountId) -> Result<()> {
    let Some(tenant) = realm.tenant() else { return Ok(()) };
    loop {
        let _turn = app.import_batch_permit().await?;
        let copied = in_transaction!(app, realm, |tx| store::local_emails(tx, first, last, BATCH_SIZE));
        let Some(&(end, _)) = copied.last() else { return Ok(()) };
        in_transaction!(app, &Realm::Central, |tx| store::list_in_directory(tx, tenant.id, &copied));

        // An account may have been changed or deleted since it was read, and synced before our stale copy reached the
        // directory. So read the accounts again, and sync each one that differs.
        let current = in_transaction!(app, realm, |tx| store::local_emails(tx, first, end, BATCH_SIZE));
        for account in &copied {
            if current.binary_search(account).is_err() {
                copies::sync_directory(app, realm, AccountKey::web(account.0)).await?;
            }
        }
        first = AccountId(Uuid::from_u128(end.0.as_u128() + 1));
    }
}

/// Copies the accounts that an import made, whose ids lie in this range, to the central directory.
#[derive(Serialize, Deserialize)]
pub struct SyncImported {
    pub(super) first: AccountId,
    pub(super) last: AccountId,
}

#[async_trait]
impl Job for SyncImported {
    const NAME: &'static str = "SyncImported";

    async fn run(self, context: &Context) -> Result<()> {
        sync_directory(&context.app, &context.realm, self.first, self.last).await
    }
}
