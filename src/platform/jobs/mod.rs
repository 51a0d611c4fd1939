//! Work that follows a change but cannot share its transaction, mostly because it touches a second realm.
//!
//! A job is queued in the outbox together with the change, and is safe to run twice, so a crash between the two loses
//! nothing. A capability implements [`Job`] and calls [`register`].

pub mod job;
pub mod queue;

pub use self::job::{Job, register};
pub use self::queue::{commit_and_run, commit_for_later, queue_for_later};
