//! Sign-in providers: where to send a browser, and who it turned out to be.

mod client;
mod dispatch;
mod github;
mod google;

pub use self::client::{Flow, Profile};
