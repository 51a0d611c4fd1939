//! The outbox: mail and jobs that a committed change still owes, and the workers that see to them.

pub mod lease;
pub mod wakeup;
pub mod worker;
