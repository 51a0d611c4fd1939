//! How much long or outside work a node does at once, and how much of that one realm gets.

use std::time::Duration;

use super::database::LONG_TRANSACTIONS;
use super::error::{Error, Result};
use super::fairness::{FairSemaphore, Party, Permit};

pub struct Limits {
    pub(super) heavy_work: FairSemaphore,
    uploads: FairSemaphore,
    imports: FairSemaphore,
    outbound: FairSemaphore,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            heavy_work: FairSemaphore::with_most_each("heavy work", 4, 1),
            uploads: FairSemaphore::with_most_each("uploads", 8, 1),
            imports: FairSemaphore::with_most_each("imports", LONG_TRANSACTIONS as usize, 1),
            outbound: FairSemaphore::new("outbound calls", 128),
        }
    }
}

impl Limits {
    /// A permit to keep an uploaded file on our disk. Hold it from before the first byte is read until the file is
    /// deleted.
    pub async fn upload(&self) -> Result<Permit> {
        if self.uploads.is_held_by(Party::current().group) {
            return Err(import_under_way());
        }
        self.uploads.acquire(Duration::from_secs(10)).await.map_err(try_later)
    }

    /// A permit to run an import, which holds a database connection and some memory for as long as it runs.
    pub async fn import(&self) -> Result<Permit> {
        self.imports.acquire(Duration::from_secs(600)).await.map_err(try_later)
    }

    /// A permit to connect to a provider or a name server.
    pub async fn outbound(&self) -> Result<Permit> {
        self.outbound.acquire(Duration::from_secs(3)).await
    }
}

/// Answers 429 rather than 503: waiting for other tenants' imports is no outage, and they end by themselves.
fn try_later(_: Error) -> Error {
    Error::TooManyRequests(30)
}

pub fn import_under_way() -> Error {
    Error::conflict("Another import into this organization is under way. Wait for it to finish.")
}
