//! The figures on the central console's first page.

use crate::access::CentralAdmin;
pub use crate::events::store::statistics::Day;
use crate::events::store::statistics::{self, Totals};
use crate::platform::error::Result;

pub async fn figures(admin: &CentralAdmin, days: i32) -> Result<(Totals, Vec<Day>)> {
    let mut tx = admin.begin().await?;
    let found = (statistics::totals(&mut tx).await?, statistics::logins(&mut tx, days).await?);
    tx.finish(found).await
}
