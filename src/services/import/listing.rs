//! Lists imported accounts in the central directory, a batch at a time.

use uuid::Uuid;

use super::BATCH;
use crate::domain::account::AccountKey;
use crate::domain::error::Result;
use crate::domain::ids::AccountId;
use crate::domain::tenant::Realm;
use crate::services::lookup::read;
use crate::services::{App, directory};
use crate::store::import as store;

/// Copies the local accounts with ids from `first` to `last`. Safe to run twice, even at once.
pub async fn sync_directory(app: &App, realm: &Realm, mut first: AccountId, last: AccountId) -> Result<()> {
    let Some(tenant) = realm.tenant() else { return Ok(()) };
    loop {
        let _turn = app.import_batch().await?;
        let copied = read!(app, realm, |tx| store::local_emails(tx, first, last, BATCH));
        let Some(&(end, _)) = copied.last() else { return Ok(()) };
        read!(app, &Realm::Central, |tx| store::list_in_directory(tx, tenant.id, &copied));

        // An account that was changed or deleted meanwhile may have had its own sync before our stale copy arrived.
        let now = read!(app, realm, |tx| store::local_emails(tx, first, end, BATCH));
        for account in &copied {
            if now.binary_search(account).is_err() {
                directory::sync(app, realm, AccountKey::web(account.0)).await?;
            }
        }
        first = AccountId(Uuid::from_u128(end.0.as_u128() + 1));
    }
}
