//! Brings our tables up to date, and leaves other applications' alone.

use anyhow::{Context, anyhow, ensure};
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, PgConnection};

use super::history::{FIRST_RELEASE, HISTORY, OWN_HISTORY, has_table};
use super::privileges;
use super::queries::sql;
use super::schema::{self, ADVICE, Chosen, SchemaChoice};
use crate::platform::config::postgres::SchemaName;

pub struct Migrated {
    pub schema: SchemaName,
    /// The role to switch to, if row-level security does not bind ours.
    pub role: Option<String>,
}

/// Runs the migrations in one transaction under one lock, so that nodes can start together, also behind a pooler, and
/// so that a failure leaves nothing behind.
pub async fn run(conn: &mut PgConnection, choice: &SchemaChoice) -> anyhow::Result<Migrated> {
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; \
                 SET LOCAL client_min_messages = error; SET LOCAL tenantry.maintenance = 'on'";
    let mut tx = conn.begin_with(begin).await?;
    sqlx::raw_sql("SELECT pg_advisory_xact_lock(hashtext('tenantry migrations'))").execute(&mut *tx).await?;
    let Chosen { schema, has_our_tables } = schema::choose(&mut tx, choice).await?;
    sqlx::raw_sql(sql!("SET LOCAL search_path = {}", schema.quoted())).execute(&mut *tx).await?;

    let mut migrator = sqlx::migrate!();
    let history = if has_our_tables {
        separate_history(&mut tx, &schema, &migrator).await.with_context(|| {
            format!(
                "cannot read Tenantry's migrations in the schema {schema}; connect as the role that owns its tables"
            )
        })?
    } else {
        ensure!(
            !has_table(&mut tx, &schema, HISTORY).await?,
            "the schema {schema} has another application's {HISTORY}. Nothing was changed. {ADVICE}"
        );
        HISTORY
    };
    migrator.dangerous_set_table_name(history);
    // During an upgrade, a node of the previous release may restart on a database that is already ahead of it.
    migrator.set_locking(false).set_ignore_missing(true);
    migrator.run_direct(None, &mut *tx, false).await.map_err(|error| explain(error, &schema, has_our_tables))?;

    privileges::revoke_from_others(&mut tx, history)
        .await
        .context("cannot take other roles' rights on our tables away")?;
    let role = privileges::restricted_role(&mut tx, history).await.context(
        "row-level security does not bind our database role, and it cannot switch to one that is bound; \
         give it NOBYPASSRLS or CREATEROLE",
    )?;
    tx.commit().await?;
    Ok(Migrated { schema, role })
}

fn explain(error: MigrateError, schema: &SchemaName, has_our_tables: bool) -> anyhow::Error {
    if let MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _) = &error
        && let Some(refusal) = cause.as_database_error()
    {
        let said = refusal.message();
        match refusal.code().as_deref() {
            // A table, type or function of the same name.
            Some("42P07" | "42710" | "42723") if has_our_tables => {
                return anyhow!(
                    "this release needs a name that another application has in the schema {schema}: {said}. Nothing \
                     was changed. Move Tenantry's tables to a schema of their own, as \"Moving the tables\" in \
                     docs/postgresql.md shows, and name it in DATABASE_SCHEMA"
                );
            }
            Some("42P07" | "42710" | "42723") => {
                return anyhow!("another application uses the schema {schema}: {said}. Nothing was changed. {ADVICE}");
            }
            // No right to create in the schema, or to use it.
            Some("42501" | "3F000") if !has_our_tables => {
                return anyhow!("cannot create tables in the schema {schema}: {said}. {ADVICE}");
            }
            _ => {}
        }
    }
    anyhow::Error::new(error).context("cannot migrate the database")
}

/// Returns the name of the table that records our migrations. If another application already had a `_sqlx_migrations`,
/// the first release wrote into it. In that case our rows are copied to a table of our own, and the other application's
/// table is never changed again.
async fn separate_history(conn: &mut PgConnection, schema: &SchemaName, ours: &Migrator) -> sqlx::Result<&'static str> {
    if has_table(conn, schema, OWN_HISTORY).await? {
        return Ok(OWN_HISTORY);
    }
    // Once a later migration of ours is recorded, a row that we do not know comes from a newer release of ours.
    let later = ours.iter().filter(|migration| migration.version > FIRST_RELEASE);
    let shared = sql!(
        "SELECT NOT EXISTS (SELECT FROM {HISTORY} WHERE checksum = ANY ($1))
            AND (EXISTS (SELECT FROM {HISTORY} WHERE version NOT BETWEEN 1 AND {FIRST_RELEASE})
                 OR (SELECT count(DISTINCT relowner) > 1 FROM pg_class
                     WHERE oid IN ('{HISTORY}'::regclass, 'key_checks'::regclass)))"
    );
    let checksums = Vec::from_iter(later.map(|migration| migration.checksum.to_vec()));
    let shared: bool = sqlx::query_scalar(shared).bind(checksums).fetch_one(&mut *conn).await?;
    if !shared {
        return Ok(HISTORY);
    }
    // The next migration puts a policy on `_sqlx_migrations`. A temporary table of that name receives the policy, in
    // place of the other application's table.
    sqlx::raw_sql(sql!(
        "CREATE TABLE {OWN_HISTORY} (LIKE {HISTORY} INCLUDING ALL);
         INSERT INTO {OWN_HISTORY} SELECT * FROM {HISTORY} WHERE version BETWEEN 1 AND {FIRST_RELEASE};
         ALTER TABLE {OWN_HISTORY} ENABLE ROW LEVEL SECURITY;
         CREATE POLICY maintenance_only ON {OWN_HISTORY} USING (current_setting('tenantry.maintenance', true) = 'on');
         CREATE TEMPORARY TABLE {HISTORY} () ON COMMIT DROP"
    ))
    .execute(conn)
    .await?;
    Ok(OWN_HISTORY)
}
