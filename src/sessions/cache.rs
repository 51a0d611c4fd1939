//! The caches of sign-ins, browser sessions and access tokens.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::session_record::{SessionKey, SessionRecord};
use super::sign_in::CachedSignIn;
use super::tokens::jwt::{Claims, JwtKeys};
use crate::platform::cache::{Cache, CacheGroup, Eviction};
use crate::platform::crypto::token::Digest;
use crate::platform::values::ids::{RealmId, SignInId};

#[derive(Serialize, Deserialize)]
pub enum SessionEviction {
    #[serde(rename = "Grant")]
    SignIn(RealmId, SignInId),
    Session(RealmId, SessionKey),
    SigningKeys,
}

impl Eviction for SessionEviction {}

#[derive(Default)]
pub struct SessionCaches {
    pub sign_ins: Cache<(RealmId, SignInId), Option<Arc<CachedSignIn>>>,
    pub sessions: Cache<(RealmId, SessionKey), Option<Arc<SessionRecord>>>,
    pub signing_keys: Cache<(), Arc<JwtKeys>>,
    /// By the hash of the token.
    pub claims: Cache<Digest, Arc<Claims>>,
    /// The keys that are made from `JWT_SECRET`, which never changes while a node runs.
    pub shared_secret: OnceLock<Arc<JwtKeys>>,
    /// When an unknown `kid` last made us read the signing keys again.
    pub keys_reread_at: Mutex<Option<Instant>>,
}

impl CacheGroup for SessionCaches {
    type Eviction = SessionEviction;

    fn evict(&self, eviction: SessionEviction) {
        match eviction {
            SessionEviction::SignIn(realm, id) => self.sign_ins.evict(&(realm, id)),
            SessionEviction::Session(realm, key) => self.sessions.evict(&(realm, key)),
            SessionEviction::SigningKeys => self.signing_keys.evict(&()),
        }
    }

    fn clear(&self) {
        let Self { sign_ins, sessions, signing_keys, claims, shared_secret: _, keys_reread_at: _ } = self;
        sign_ins.clear();
        sessions.clear();
        signing_keys.clear();
        claims.clear();
    }
}
