//! Mail: it is queued with the change that it tells of, and a worker sends it.

mod connection;
pub mod delivery;
pub mod letter;
mod limit;
pub mod mailer;
pub mod queue;
mod refusal;
mod smtp;

pub use self::limit::{MailKind, count, may_send};
pub use self::queue::{OutgoingMail, commit, letter, queue, queue_bulk, queue_within};
