//! Which database roles can reach our tables.

use sqlx::PgConnection;

use super::queries::sql;

/// Tells our tables from another application's in the same schema. `c` is a row of `pg_class`, and `$1` the name of the
/// table that records our migrations.
const IS_OURS: &str = "c.relkind = 'r' \
    AND c.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
    AND (c.relname::text IN ('sessions', $1) \
         OR EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid AND polname = 'own_realm'))";

/// Takes away every right that another role has on a table of ours.
///
/// Some hosts grant other roles access to each new table, and also to each table that is restored from a dump.
/// Row-level security does not stop those: any role can name a realm for itself.
pub async fn revoke_from_others(conn: &mut PgConnection, history: &str) -> sqlx::Result<()> {
    let granted: Vec<(String, String)> = sqlx::query_as(sql!(
        "SELECT DISTINCT c.oid::regclass::text, CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
         FROM pg_class c, LATERAL (
             SELECT (aclexplode(c.relacl)).grantee
             UNION SELECT (aclexplode(attacl)).grantee FROM pg_attribute WHERE attrelid = c.oid
         ) rights
         WHERE {IS_OURS} AND pg_has_role(c.relowner, 'USAGE') AND grantee <> c.relowner
         AND NOT EXISTS (SELECT FROM pg_roles WHERE oid = grantee AND rolname ~ '^tenantry_app_[0-9]+$')"
    ))
    .bind(history)
    .fetch_all(&mut *conn)
    .await?;
    // PostgreSQL has quoted both names.
    for (table, role) in granted {
        sqlx::raw_sql(sql!("REVOKE ALL ON {table} FROM {role} CASCADE")).execute(&mut *conn).await?;
    }
    Ok(())
}

/// Row-level security does not bind a superuser or a `BYPASSRLS` role. If we are connected as one, this creates a role
/// that is bound, switches to it and returns its name.
pub async fn restricted_role(conn: &mut PgConnection, history: &str) -> sqlx::Result<Option<String>> {
    let (superuser, bypasses, oid, schema): (bool, bool, i64, String) = sqlx::query_as(
        "SELECT rolsuper, rolbypassrls, oid::bigint, quote_ident(current_schema()) \
         FROM pg_roles WHERE rolname = current_user",
    )
    .fetch_one(&mut *conn)
    .await?;
    // A superuser's role takes its rights from the predefined roles, so that a dump names no role of ours.
    let (role, options, grants) = match (superuser, bypasses) {
        (true, _) => ("tenantry_app".to_owned(), "IN ROLE pg_read_all_data, pg_write_all_data", String::new()),
        (false, true) => {
            let role = format!("tenantry_app_{oid}");
            let ours = sql!("SELECT string_agg(c.oid::regclass::text, ', ') FROM pg_class c WHERE {IS_OURS}");
            let tables: String = sqlx::query_scalar(ours).bind(history).fetch_one(&mut *conn).await?;
            let grants = format!(
                "GRANT USAGE ON SCHEMA {schema} TO {role};
                 GRANT SELECT, INSERT, UPDATE, DELETE ON {tables} TO {role};"
            );
            (role, "ROLE CURRENT_USER", grants)
        }
        (false, false) => return Ok(None),
    };
    sqlx::raw_sql(sql!(
        "DO $$ BEGIN
             IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = '{role}') \
             THEN CREATE ROLE {role} NOLOGIN {options}; END IF;
         EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
         END $$;
         DO $$ BEGIN
             IF (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = '{role}') THEN
                 RAISE 'the role {role} must be NOSUPERUSER and NOBYPASSRLS';
             END IF;
         END $$;
         {grants}
         SET LOCAL ROLE {role};"
    ))
    .execute(conn)
    .await?;
    Ok(Some(role))
}
