//! Reads the record of applied migrations, to tell our tables from another program's.

use sqlx::PgConnection;

use super::queries::sql;
use crate::platform::config::postgres::SchemaName;

/// The table that records migrations. Every application that uses sqlx gives it this name.
pub(super) const HISTORY: &str = "_sqlx_migrations";
/// Takes its place where the first release wrote into another application's.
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

/// Whether the first release made the tables in `schema`. Later ones run the next migration in the same transaction as
/// the first, which gives the two the same time.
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
