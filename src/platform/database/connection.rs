//! A connection that is out of its pool, with the permits that count it against a share.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{PgConnection, Postgres, Transaction};
use tokio::sync::OwnedSemaphorePermit;

use crate::platform::fairness::Permit;

/// Longer than `statement_timeout`, since a rollback waits for the running statement.
const WAIT_FOR_ROLLBACK: Duration = Duration::from_secs(25);
const ENDED: &str = "only functions that consume the connection take its transaction";

pub(super) struct HeldConnection {
    transaction: Option<Transaction<'static, Postgres>>,
    /// Released when the transaction ends: the party's share of the pool, and any permits added by `Tx::holding`.
    pub permits: Vec<Permit>,
    /// Keeps a tenant's own database counted among those that are open.
    budget: Option<Arc<OwnedSemaphorePermit>>,
}

impl HeldConnection {
    pub fn new(
        transaction: Transaction<'static, Postgres>,
        share: Option<Permit>,
        budget: Option<Arc<OwnedSemaphorePermit>>,
    ) -> Self {
        Self { transaction: Some(transaction), permits: Vec::from_iter(share), budget }
    }

    pub fn get(&mut self) -> &mut PgConnection {
        self.transaction.as_mut().expect(ENDED)
    }

    pub async fn commit(mut self) -> sqlx::Result<()> {
        self.transaction.take().expect(ENDED).commit().await
    }

    pub async fn rollback(mut self) -> sqlx::Result<()> {
        self.transaction.take().expect(ENDED).rollback().await
    }
}

/// A request is dropped when its client hangs up, but PostgreSQL goes on with its statement. The permits are kept until
/// the statement has ended. Otherwise a client could fill the pool by asking for one slow search after another and
/// hanging up each time.
impl Drop for HeldConnection {
    fn drop(&mut self) {
        let Some(transaction) = self.transaction.take() else { return };
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        let held = (std::mem::take(&mut self.permits), self.budget.take());
        runtime.spawn(async move {
            let _ = tokio::time::timeout(WAIT_FOR_ROLLBACK, transaction.rollback()).await;
            drop(held);
        });
    }
}
