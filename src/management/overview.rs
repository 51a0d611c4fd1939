//! The figures on the central console's first page.

use crate::access::CentralAdmin;
pub use crate::events::store::statistics::Day;
use crate::events::store::statistics::{self, Totals};
use crate::platform::error::Result;

/// The numbers of tenants and accounts, and the logins on each of the last `days` days.
pub async fn figures(admin: &CentralAdmin, days: i32) -> Result<(Totals, Vec<Day>)> {
    let mut tx = admin.begin().await?;
    let totals = statistics::totals(&mut tx).await?;
    let logins = statistics::logins(&mut tx, days).await?;
    tx.finish((totals, logins)).await
}
