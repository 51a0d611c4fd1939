//! Sign-ins, and what a device holds for one: a browser session, a remember cookie, or tokens.
//!
//! [`authenticate`] is the check behind every request. Only `login` makes a sign-in.

mod activity;
pub mod authenticate;
pub mod browser_sessions;
mod cache;
mod caller;
pub mod devices;
mod lookup;
pub mod proof;
mod proof_in_request;
mod realm_store;
pub mod remember;
pub mod rests_on;
pub mod second_factor_rule;
pub mod session_record;
pub mod sign_in;
mod signed_in;
pub mod store;
pub mod tokens;

use self::cache::SessionCaches;
pub use self::caller::Caller;
pub use self::sign_in::Mode;
pub use self::signed_in::SignedIn;
use self::tokens::signing_keys;
use crate::platform::key_rotation::SealedColumn;
use crate::platform::registry::Registry;

/// Registers its caches and its encrypted column.
pub fn register(registry: &mut Registry) {
    registry.caches.add::<SessionCaches>();
    registry.add(SealedColumn::new("signing_keys", "private_key", "id", |_| vec![signing_keys::PURPOSE.into()]));
}
