//! Grants, each one signed-in device, and the browser sessions that point at them.

use serde::{Deserialize, Serialize};

use super::account::{AccountKey, Guard};
use super::clock::Time;
use super::ids::{AccountId, GrantId, RealmId};
use super::proof::{Proof, Source};
use super::word_enum;

word_enum!(
    /// What a login hands out: a browser session, or tokens.
    Mode { Cookie = "cookie", Token = "token" }
);

#[derive(Debug, Clone)]
pub struct Grant {
    pub id: GrantId,
    pub account: AccountKey,
    pub mode: Mode,
    pub device_id: String,
    pub ip: Option<String>,
    pub user_agent: String,
    /// The account's epoch when it proved who it is.
    pub epoch: i64,
    pub proof: Proof,
    pub remember_hash: Option<Vec<u8>>,
    /// The central admin who acts as the account, and that admin's own grant.
    pub impersonator_id: Option<AccountId>,
    pub impersonator_grant: Option<GrantId>,
    pub created_at: Time,
    pub last_used_at: Time,
    /// The first use after the last idle spell. Sessions that began earlier have timed out for good.
    pub awake_since: Time,
    pub expires_at: Time,
    pub revoked: Option<Revoked>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Revoked {
    /// The browser sign-ins that were handed off from it have ended too.
    WithHandoffs,
    Alone,
}

impl Grant {
    /// The sign-in that this one signs out together with. Only a browser's have one: an app holds each of its
    /// tokens apart, and an impersonation has rules of its own.
    pub fn linked_source(&self) -> Option<Source> {
        if self.mode == Mode::Cookie && self.impersonator_id.is_none() { self.proof.source() } else { None }
    }
}

/// What a session cookie stands for. A record is never changed: signing in or out makes a new one under a new id.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SessionRecord {
    pub realm: RealmId,
    pub admin: Option<Seat>,
    pub web: Option<Seat>,
    /// Set when a remember cookie started this session. Tabs that wake together each start a session and only
    /// one cookie survives, so their CSRF tokens are bound to the grant that they share.
    pub renewed_from: Option<GrantId>,
}

/// One guard's place in a session.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Seat {
    pub grant: GrantId,
    #[serde(with = "time::serde::rfc3339")]
    pub since: Time,
}

impl SessionRecord {
    pub fn empty(realm: RealmId) -> Self {
        Self { realm, admin: None, web: None, renewed_from: None }
    }

    pub fn seat(&self, guard: Guard) -> Option<Seat> {
        match guard {
            Guard::Admin => self.admin,
            Guard::Web => self.web,
        }
    }

    pub fn set_seat(&mut self, guard: Guard, seat: Option<Seat>) {
        match guard {
            Guard::Admin => self.admin = seat,
            Guard::Web => self.web = seat,
        }
    }
}
