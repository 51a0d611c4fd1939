//! The databases, roles, URLs and installations of PostgreSQL that operators have.

mod backup;
mod embedded;
mod schemas;
mod server;
mod urls;

use std::path::PathBuf;

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::process::Installation;
use crate::support::*;

fn newer_postgres() -> PathBuf {
    std::env::var_os("NEWER_POSTGRES_BIN").expect("NEWER_POSTGRES_BIN names the bin folder of PostgreSQL 18").into()
}

/// The binary, on the database at `url`.
fn site_on(url: &str, settings: &[(&str, &str)]) -> Installation {
    Installation::new(&[&SECRETS[..], &[("DATABASE_URL", url)], settings].concat())
}

async fn execute(url: &str, statements: &str) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut connection).await.unwrap();
}

async fn texts(url: &str, query: &str) -> Vec<String> {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(&mut connection).await.unwrap()
}

/// Signs a new member in and out, in a browser, and shows that the other tenant does not know her.
async fn assert_works(app: &TestApp) {
    let pat = app.member("acme", "pat").await;
    let browser = app.browser(&pat).await;
    app.node.caches().clear();
    assert!(browser.signed_in().await);
    app.guest("globex").login(&pat, PASSWORD).await.is(401);
    let stolen = browser.copy("");
    assert!(stolen.signed_in().await);
    browser.post("/api/v1/auth/logout", json!({})).await.ok();
    assert!(!stolen.signed_in().await);
}

#[tokio::test]
async fn a_narrow_encoding_is_named_as_the_cause() {
    cluster::execute("CREATE DATABASE latin OWNER plain ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0").await;
    let url = url::Url::parse(&cluster::new_database().await).unwrap().join("/latin").unwrap();
    let said = site_on(url.as_str(), &[]).fails("tenant create acme --name 日本", "");
    assert!(said.contains("its encoding is not UTF8"), "{said}");
}
