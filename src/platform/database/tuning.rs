//! Steers the query planner.

use super::tx::Tx;
use crate::platform::error::Result;

/// Makes the transaction's lists walk the primary key in order. The planner would rather read and sort a whole realm
/// when it takes the realm for small, as it does after an import, or a search for rare. It also gets no parallel workers,
/// with which one realm's search would take several cores.
pub async fn follow_indexes(tx: &mut Tx) -> Result<()> {
    let query = "SELECT set_config('enable_sort', 'off', true), set_config('jit', 'off', true),
                        set_config('max_parallel_workers_per_gather', '0', true)";
    sqlx::query(query).execute(tx.conn()).await?;
    Ok(())
}
