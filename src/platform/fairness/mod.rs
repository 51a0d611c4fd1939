//! Keeps one tenant, or one stranger at a tenant, from using up what a node has for all.
//!
//! All work is done for a [`Party`]. A [`FairQueue`] serves parties in turn, and a [`FairSemaphore`] also leaves some
//! of its permits for whoever comes next.

mod party;
mod queue;
mod semaphore;

pub use self::party::{Group, Party};
pub use self::queue::FairQueue;
pub use self::semaphore::{FairSemaphore, Permit};
