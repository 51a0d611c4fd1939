//! Reads the record of applied migrations, to tell our tables from another program's.

use sqlx::PgConnection;

use super::queries::sql;
use crate::platform::config::postgres::SchemaName;

/// The table that records migrations. Every application that uses sqlx gives it this name.
pub(super) const HISTORY: &str = "_sqlx_migrations";
/// The table that records our migrations in a schema where the first release wrote them into another application's
/// `_sqlx_migrations`.
pub(super) const OWN_HISTORY: &str = "tenantry_migrations";
/// The last migration of the first release.
pub(super) const FIRST_RELEASE: i64 = 3;

pub(super) async fn has_table(conn: &mut PgConnection, schema: &SchemaName, table: &str) -> sqlx::Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
                        WHERE nspname::text = $1 AND relname::text = $2)",
    )
    .bind(schema)
    .bind(table)
    .fetch_one(conn)
    .await
}

/// Whether the first release made the tables in `schema`. Later releases run migration 1 and the migration after
/// `FIRST_RELEASE` in one transaction, so both rows have the same `installed_on`.
pub(super) async fn made_before_schemas(conn: &mut PgConnection, schema: &SchemaName) -> sqlx::Result<bool> {
    if has_table(conn, schema, OWN_HISTORY).await? {
        return Ok(true);
    }
    let history = format!("{}.{HISTORY}", schema.quoted());
    let query = sql!(
        "SELECT NOT EXISTS (SELECT FROM {history} a JOIN {history} b USING (installed_on)
                            WHERE a.version = 1 AND b.version = {FIRST_RELEASE} + 1)"
    );
    sqlx::query_scalar(query).fetch_one(conn).await
}
