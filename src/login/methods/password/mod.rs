//! Signing in with an email address or a username, and a password.

mod candidates;
mod check;
mod known_device;

pub use self::candidates::PasswordLogin;
pub use self::check::{TypedPassword, prove_password, prove_platform_account};
pub use self::known_device::KnownDevice;
