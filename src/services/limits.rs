//! How much long or outside work a node does at once, and how much of that one realm gets.

use std::time::Duration;

use crate::domain::error::{Error, Result};
use crate::fairness::{FairSemaphore, Party, Permit};

pub struct Limits {
    scans: FairSemaphore,
    uploads: FairSemaphore,
    imports: FairSemaphore,
    outbound: FairSemaphore,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            scans: FairSemaphore::with_most_each("scans", 4, 1),
            uploads: FairSemaphore::with_most_each("uploads", 8, 1),
            imports: FairSemaphore::with_most_each("imports", crate::store::LONG_TRANSACTIONS as usize, 1),
            outbound: FairSemaphore::new("outbound calls", 128),
        }
    }
}

impl Limits {
    /// For a statement that may read all of a realm's rows in a table, such as a search.
    pub(super) async fn scan(&self) -> Result<Permit> {
        self.scans.acquire(Duration::from_secs(10)).await
    }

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
