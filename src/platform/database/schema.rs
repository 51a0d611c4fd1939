//! Decides which schema of a database holds our tables.

use anyhow::{Context, bail};
use sqlx::PgConnection;

use super::history::made_before_schemas;
use super::queries::sql;
use crate::platform::config::postgres::{PostgresUrl, SchemaName};

pub(super) const ADVICE: &str = "Give Tenantry a schema of its own: set DATABASE_SCHEMA=tenantry, \
                                 or for a tenant's own database add ?schema=tenantry to its URL";

pub enum SchemaChoice {
    /// The schema on the connection's search path that has our tables, or else the first.
    Default,
    Named(SchemaName),
    /// Like `Named`, but the first release ignored `?schema=`, so tables that it made are used where they are.
    InUrl(SchemaName),
    /// For a database that Tenantry created: whichever schema has our tables. The name is used only if none has.
    Anywhere(Option<SchemaName>),
}

impl SchemaChoice {
    pub fn of_url(url: &PostgresUrl) -> Self {
        url.schema.clone().map_or(Self::Default, Self::InUrl)
    }
}

/// A schema that has our tables.
#[derive(sqlx::FromRow)]
struct Installation {
    schema: SchemaName,
    on_search_path: bool,
    /// Whether our role has the rights of the tables' owner.
    owned: bool,
}

pub(super) struct Chosen {
    pub schema: SchemaName,
    pub has_our_tables: bool,
}

/// Every schema that has our tables, in the order of the search path.
async fn installations(conn: &mut PgConnection) -> sqlx::Result<Vec<Installation>> {
    sqlx::query_as(
        "SELECT nspname::text AS schema, nspname = ANY (current_schemas(false)) AS on_search_path,
                pg_has_role(relowner, 'USAGE') AS owned
         FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
         WHERE relname = 'key_checks' \
         AND EXISTS (SELECT FROM pg_proc WHERE pronamespace = n.oid AND proname = 'central_realm')
         ORDER BY array_position(current_schemas(false), nspname), nspname",
    )
    .fetch_all(conn)
    .await
}

/// Picks the schema for our tables, and creates it if it is missing.
pub(super) async fn choose(conn: &mut PgConnection, choice: &SchemaChoice) -> anyhow::Result<Chosen> {
    let wanted: Option<SchemaName> = match choice {
        SchemaChoice::Named(name) | SchemaChoice::InUrl(name) | SchemaChoice::Anywhere(Some(name)) => {
            Some(name.clone())
        }
        SchemaChoice::Default | SchemaChoice::Anywhere(None) => {
            sqlx::query_scalar("SELECT current_schema()::text").fetch_one(&mut *conn).await?
        }
    };
    let installations = installations(conn).await?;
    if let Some(installation) = installations.iter().find(|installation| Some(&installation.schema) == wanted.as_ref())
    {
        return Ok(Chosen { schema: installation.schema.clone(), has_our_tables: true });
    }
    if let Some(other) = installations.iter().find(|installation| installation.owned)
        && takes_instead(conn, choice, other).await?
    {
        return Ok(Chosen { schema: other.schema.clone(), has_our_tables: true });
    }

    let Some(schema) = wanted else { bail!("no schema on the connection's search path exists. {ADVICE}") };
    let exists = sqlx::query_scalar("SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname::text = $1)");
    let exists: bool = exists.bind(&schema).fetch_one(&mut *conn).await?;
    if !exists {
        sqlx::raw_sql(sql!("CREATE SCHEMA {}", schema.quoted())).execute(&mut *conn).await.with_context(|| {
            format!(
                "cannot create the schema {schema} for DATABASE_SCHEMA; have it created, with our role as its owner"
            )
        })?;
    }
    Ok(Chosen { schema, has_our_tables: false })
}

/// Whether to use `other`, when the wanted schema has no tables of ours.
async fn takes_instead(conn: &mut PgConnection, choice: &SchemaChoice, other: &Installation) -> anyhow::Result<bool> {
    let schema = &other.schema;
    match choice {
        SchemaChoice::Anywhere(_) => Ok(true),
        SchemaChoice::Default if other.on_search_path => Ok(true),
        SchemaChoice::Default => bail!(
            "Tenantry's tables are in the schema {schema}. Name it in DATABASE_SCHEMA, or with ?schema= in the URL. \
             For a second installation in this database, name another schema"
        ),
        SchemaChoice::InUrl(_) if other.on_search_path && made_before_schemas(conn, schema).await? => {
            tracing::warn!("?schema= has no effect: an earlier release made Tenantry's tables in the schema {schema}");
            Ok(true)
        }
        SchemaChoice::InUrl(name) | SchemaChoice::Named(name) => {
            tracing::warn!("starting an empty installation in the schema {name}; the one in {schema} stays as it is");
            Ok(false)
        }
    }
}
