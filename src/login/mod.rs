//! The one state machine behind every way of signing in:
//!
//! throttle → first factor → account status → right host? → second factor → forced password change → sign-in
//!
//! A login method implements [`LoginMethod`] and calls [`sign_in`]. Nothing outside this folder writes a sign-in.

mod attempts;
mod challenge;
pub mod enrolment;
pub mod handoff;
pub mod impersonation;
mod issue;
mod machine;
mod method;
pub mod methods;
mod pending;
mod progress;

pub use self::machine::sign_in;
pub use self::method::Identified;
pub use self::pending::{PendingLogin, pending, with_new_password, with_second_factor};
pub use self::progress::{LoginOptions, LoginStep};
