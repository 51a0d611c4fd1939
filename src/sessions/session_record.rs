//! What a session cookie stands for.

use serde::{Deserialize, Serialize};
use tower_sessions::session::Id;

use crate::accounts::Guard;
use crate::platform::crypto::token::Digest;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::{RealmId, SignInId};

/// What a session cookie stands for. A record is never changed: signing in or out makes a new one under a new id.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SessionRecord {
    pub realm: RealmId,
    pub admin: Option<GuardSession>,
    pub web: Option<GuardSession>,
    /// Set when a remember cookie started this session. Tabs that wake together each start a session and only
    /// one cookie survives, so their CSRF tokens are bound to the sign-in that they share.
    pub renewed_from: Option<SignInId>,
}

/// The sign-in that a session holds for one guard, and since when.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct GuardSession {
    #[serde(rename = "grant")]
    pub sign_in: SignInId,
    #[serde(with = "time::serde::rfc3339")]
    pub since: Time,
}

impl SessionRecord {
    pub fn empty(realm: RealmId) -> Self {
        Self { realm, admin: None, web: None, renewed_from: None }
    }

    pub fn guard_session(&self, guard: Guard) -> Option<GuardSession> {
        match guard {
            Guard::Admin => self.admin,
            Guard::Web => self.web,
        }
    }

    pub fn set_guard_session(&mut self, guard: Guard, guard_session: Option<GuardSession>) {
        match guard {
            Guard::Admin => self.admin = guard_session,
            Guard::Web => self.web = guard_session,
        }
    }
}

/// What the store knows a session by. A database dump therefore holds no cookie that works.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SessionKey([u8; 16]);

impl SessionKey {
    pub fn of(cookie: Id) -> Self {
        let hash = Digest::of(cookie.0.to_le_bytes()).0;
        Self(std::array::from_fn(|index| hash[index]))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn id(self) -> Id {
        Id(i128::from_le_bytes(self.0))
    }
}
