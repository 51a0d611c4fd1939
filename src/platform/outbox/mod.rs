//! The outbox: mail and jobs that were committed with a change, and the workers that send and run them.

pub mod lease;
pub mod wakeup;
pub mod worker;
