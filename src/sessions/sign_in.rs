//! A sign-in: one signed-in device.

use std::ops::Deref;

use parking_lot::Mutex;

use super::proof::{Proof, Source};
use crate::accounts::AccountKey;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{AccountId, SignInId};
use crate::platform::values::macros::word_enum;

word_enum!(
    /// What a login hands out: a browser session, or tokens.
    Mode { Cookie = "cookie", Token = "token" }
);

#[derive(Debug, Clone)]
pub struct SignIn {
    pub id: SignInId,
    pub account: AccountKey,
    pub mode: Mode,
    pub device_id: String,
    pub ip: Option<String>,
    pub user_agent: String,
    /// The account's epoch when it proved who it is.
    pub epoch: i64,
    pub proof: Proof,
    pub remember_hash: Option<Vec<u8>>,
    /// The central admin who acts as the account, and that admin's own sign-in.
    pub impersonator_id: Option<AccountId>,
    pub impersonator_sign_in: Option<SignInId>,
    pub created_at: Time,
    pub last_used_at: Time,
    /// The first use after the last idle spell. Sessions that began earlier have timed out for good.
    pub awake_since: Time,
    pub expires_at: Time,
    pub revoked: Option<Revoked>,
}

/// Whether revoking a sign-in also ended those that were handed off from it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Revoked {
    /// The browser sign-ins that were handed off from it have ended too.
    WithHandoffs,
    /// The sign-ins that were handed off from it go on.
    Alone,
}

impl SignIn {
    /// The source sign-in with which this one signs out. Only browser sign-ins have one: an app's sign-ins are
    /// independent of each other, and an impersonation has rules of its own.
    pub fn linked_source(&self) -> Option<Source> {
        if self.mode == Mode::Cookie && self.impersonator_id.is_none() { self.proof.source() } else { None }
    }
}

/// A sign-in, with what this node knows of its use beyond what the row says.
pub struct CachedSignIn {
    row: SignIn,
    pub usage: Mutex<Usage>,
}

/// When this node last saw a sign-in used, and when it last wrote a use to the database.
#[derive(Clone, Copy)]
pub struct Usage {
    pub seen: Time,
    pub written: Time,
}

impl From<SignIn> for CachedSignIn {
    fn from(row: SignIn) -> Self {
        Self { usage: Mutex::new(Usage { seen: row.last_used_at, written: row.last_used_at }), row }
    }
}

impl Deref for CachedSignIn {
    type Target = SignIn;

    fn deref(&self) -> &SignIn {
        &self.row
    }
}
