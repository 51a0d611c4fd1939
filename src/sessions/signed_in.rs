//! What a device is given when it signs in.

use super::caller::Caller;
use super::tokens::Tokens;
use crate::platform::values::password::Secret;

pub struct SignedIn {
    pub caller: Caller,
    /// In token mode.
    pub tokens: Option<Tokens>,
    /// In cookie mode, if it was asked for.
    pub remember_cookie: Option<Secret>,
}
