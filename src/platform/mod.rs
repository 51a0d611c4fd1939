//! What every capability stands on: configuration, realms and their databases, caches, crypto, jobs and mail.
//!
//! Nothing here names a capability. Those plug in through the [`registry`].

mod app;
pub mod cache;
pub mod config;
mod context;
pub mod crypto;
pub mod database;
pub mod dns;
pub mod error;
pub mod fairness;
pub mod jobs;
pub mod key_rotation;
pub mod limits;
pub mod mail;
mod outbox;
pub mod realms;
pub mod registry;
pub mod store;
mod transactions;
pub mod upkeep;
pub mod values;

pub use self::app::App;
pub use self::context::Context;
use self::jobs::queue::PURPOSE as JOB_PURPOSE;
use self::key_rotation::SealedColumn;
use self::mail::queue::PURPOSE as MAIL_PURPOSE;
use self::realms::cache::RealmCaches;
use self::realms::location::PURPOSE as DATABASE_URL_PURPOSE;
use self::registry::Registry;
pub(crate) use self::transactions::{in_list_transaction, in_transaction};

/// Registers the platform's own cache and encrypted columns.
pub fn register(registry: &mut Registry) {
    registry.caches.add::<RealmCaches>();
    registry.add(SealedColumn::new("tenants", "database_url", "id", |_| vec![DATABASE_URL_PURPOSE.into()]));
    registry.add(SealedColumn::new("outbox", "payload", "id", |_| vec![MAIL_PURPOSE.into(), JOB_PURPOSE.into()]));
}
