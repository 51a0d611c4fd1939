//! Names accounts in the audit log.

use super::account::Account;
use crate::events::{Actor, Event};
use crate::platform::values::client::Client;

impl Actor {
    pub fn account(account: &Account, client: &Client) -> Self {
        Self { id: Some(account.id), label: account.email.to_string(), via: None, client: client.clone() }
    }
}

impl Event<'_> {
    /// Names `account` as the event's target.
    #[allow(clippy::wrong_self_convention, reason = "it reads as in “did this to that”, and converts nothing")]
    pub fn to_account(self, account: &Account) -> Self {
        self.to(Some(account.id.0), &account.email)
    }
}
