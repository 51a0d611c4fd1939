//! Keeps other nodes from starting an item of the outbox that this node is working on.

use crate::platform::app::App;
use crate::platform::database::Database;
use crate::platform::error::{Error, Result, log_background_failure};
use crate::platform::store::outbox;
use crate::platform::values::ids::RealmId;

/// How long an item is reserved for the node that took it. The lease is renewed while the work runs, so another node
/// takes the item over only if that node dies.
pub const LEASE: time::Duration = time::Duration::seconds(10);

/// Runs `work` while renewing the lease on its outbox row, so that no other node starts it too.
pub async fn under_lease(
    app: &App,
    database: &Database,
    (realm, id): (RealmId, uuid::Uuid),
    work: impl Future<Output = Result<()>>,
) -> Result<()> {
    let renew = async {
        loop {
            tokio::time::sleep(LEASE.unsigned_abs() / 4).await;
            let renewed = async {
                let mut tx = database.begin(realm, app.now()).await?;
                outbox::extend_lease(&mut tx, realm, id, LEASE).await?;
                tx.commit().await
            };
            log_background_failure("outbox lease", renewed.await);
        }
    };
    tokio::select! {
        outcome = work => outcome,
        () = renew => Err(Error::internal("the lease ended")),
    }
}
