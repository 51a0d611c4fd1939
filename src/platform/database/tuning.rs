//! Steers the query planner.

use super::tx::Tx;
use crate::platform::error::Result;

/// Makes the transaction's lists walk the primary key in order. Otherwise the planner reads and sorts a whole realm
/// whenever it expects few rows, as it does after an import or for a search. Parallel workers are turned off too, since
/// with them one realm's search would take several cores.
pub async fn follow_indexes(tx: &mut Tx) -> Result<()> {
    let query = "SELECT set_config('enable_sort', 'off', true), set_config('jit', 'off', true),
                        set_config('max_parallel_workers_per_gather', '0', true)";
    sqlx::query(query).execute(tx.conn()).await?;
    Ok(())
}
