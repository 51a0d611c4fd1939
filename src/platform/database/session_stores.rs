//! tower-sessions' PostgreSQL store, on our pools.

use sqlx::PgPool;
use tower_sessions_sqlx_store::PostgresStore;

use crate::platform::config::postgres::SchemaName;

pub struct SessionStores {
    pub writer: PostgresStore,
    pub reader: PostgresStore,
}

impl SessionStores {
    /// `None` for a schema whose name the store refuses, such as `my-auth`. There, queries of our own stand in for it,
    /// with the same rows.
    pub fn new(schema: &SchemaName, writer: PgPool, reader: PgPool) -> Option<Self> {
        let store = |pool| PostgresStore::new(pool).with_schema_name(schema.as_str())?.with_table_name("sessions");
        Some(Self { writer: store(writer).ok()?, reader: store(reader).ok()? })
    }
}
