//! How much long or outside work a node does at once, and how much of that one realm gets.

use std::time::Duration;

use super::App;
use crate::domain::error::{Error, Result};
use crate::fairness::{FairSemaphore, Party, Permit};

pub struct Limits {
    heavy_work: FairSemaphore,
    uploads: FairSemaphore,
    imports: FairSemaphore,
    outbound: FairSemaphore,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            heavy_work: FairSemaphore::with_most_each("heavy work", 4, 1),
            uploads: FairSemaphore::with_most_each("uploads", 8, 1),
            imports: FairSemaphore::with_most_each("imports", crate::store::LONG_TRANSACTIONS as usize, 1),
            outbound: FairSemaphore::new("outbound calls", 128),
        }
    }
}

impl App {
    /// For one step of the work that a realm can ask for without end, and that costs the database most: a search, a page
    /// of an export, an invitation. A realm does one such step at a time, so it keeps one core busy at most.
    pub(super) async fn heavy_work(&self) -> Result<Permit> {
        self.heavy_work_within(Duration::from_secs(10)).await
    }

    /// The same for one batch of an import, which is too far along to give up soon.
    pub(super) async fn import_batch(&self) -> Result<Permit> {
        self.heavy_work_within(Duration::from_secs(600)).await
    }

    async fn heavy_work_within(&self, patience: Duration) -> Result<Permit> {
        let permit = self.limits.heavy_work.acquire(patience).await?;
        self.hash_pool.give_way().await;
        Ok(permit)
    }
}

impl Limits {
    /// For a file on our disk, from before its first byte is read until it is deleted.
    pub async fn upload(&self) -> Result<Permit> {
        if self.uploads.is_held_by(Party::current().group) {
            return Err(super::import::under_way());
        }
        self.uploads.acquire(Duration::from_secs(10)).await.map_err(try_later)
    }

    /// An import holds a database connection and some memory for as long as it runs.
    pub(super) async fn import(&self) -> Result<Permit> {
        self.imports.acquire(Duration::from_secs(600)).await.map_err(try_later)
    }

    /// For a connection to a provider or a name server.
    pub(super) async fn outbound(&self) -> Result<Permit> {
        self.outbound.acquire(Duration::from_secs(3)).await
    }
}

/// Other tenants' imports are no failure of ours, and end by themselves.
fn try_later(_: Error) -> Error {
    Error::TooManyRequests(30)
}
