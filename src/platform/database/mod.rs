//! PostgreSQL: connecting, migrating, and transactions that are bound to one realm.
//!
//! Each capability keeps its SQL in a `store` module of its own, and runs it on a [`Tx`]. Queries filter by
//! `current_realm()` themselves; row-level security is a second safeguard in case one forgets. A store function that
//! changes something cached also records the eviction, so a caller cannot forget it.

mod connection;
pub mod embedded;
mod endpoint;
pub mod errors;
mod history;
mod migrations;
mod pool;
mod privileges;
mod queries;
mod schema;
mod session_stores;
mod timeout;
mod tuning;
mod tx;
mod watch;

pub use self::endpoint::Endpoint;
pub use self::pool::{Database, LONG_TRANSACTIONS};
pub use self::queries::like_pattern;
pub(crate) use self::queries::sql;
pub use self::schema::SchemaChoice;
pub use self::tuning::follow_indexes;
pub use self::tx::Tx;
