//! Signing in through Google or GitHub.

pub mod account;
mod code;
mod flow;
mod providers;

pub use self::code::{delivery, exchange, issue_code};
pub use self::flow::{Arrival, Delivery, receive, redeem, start};
