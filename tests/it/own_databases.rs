//! Tenants with a database of their own, beside tenants in the shared one.

use sqlx::Connection;

use crate::command_line::beside;
use crate::support::relay::{Line, Relay};
use crate::support::*;

const SINGLE: (&str, &str) = ("TENANT_DATABASE_MODE", "single");
const SEPARATE: (&str, &str) = ("TENANT_DATABASE_MODE", "separate");

async fn rows(database: &mut sqlx::PgConnection) -> (i64, i64, i64, i64) {
    let query =
        "SELECT (SELECT count(*) FROM users), (SELECT count(*) FROM sessions), (SELECT count(*) FROM refresh_tokens),
                        (SELECT count(*) FROM audit_log WHERE realm <> central_realm())";
    sqlx::query_as(query).fetch_one(database).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_lives_in_the_database_that_was_named_and_fails_alone() {
    let (app, url) = (TestApp::with(&[SINGLE]).await, cluster::new_database().await);
    let (relay, site) = (Relay::to(&url, None).await, beside(&app));
    assert!(site.fails(&format!("tenant create own --database-url {url}_missing"), "").contains("does not exist"));
    site.run(&format!("tenant create own --database-url {}", relay.url));
    let pat = app.member("own", "pat").await;
    let (browser, phone) = (app.browser(&pat).await, app.api(&pat).await);
    assert_eq!(rows(&mut sqlx::PgConnection::connect(&cluster::as_superuser(&url)).await.unwrap()).await, (1, 1, 1, 3));
    assert_eq!(rows(&mut app.database().await).await, (0, 0, 0, 0));
    assert!(!app.dump().await.contains("plain:plain"));
    assert_eq!(site.run("migrate")["databases"], 2);

    app.user("own", "olive", "owner").await;
    let olive = app.user("acme", "olive", "owner").await;
    let (neighbour, central) = (app.api(&olive).await, app.browser(&Person { home: CENTRAL.into(), ..olive }).await);
    relay.set(Line::Cut);
    eventually("the outage to show", async || (phone.me().await.status == 503).then_some(())).await;
    browser.get("/dashboard").await.is(503);
    assert!(neighbour.signed_in().await);
    central.get("/tenant/provisioning").await.is(200);
    central.get("/readyz").await.is(200);
    assert!(site.fails("migrate", "").contains("database of own"));
    relay.set(Line::Stalled);
    app.guest("acme").post("/api/v1/auth/forgot-password", json!({ "email": "olive@example.com" })).await.ok();
    assert_eq!(app.mail("olive@example.com").await.sender, "Acme");

    relay.set(Line::Open);
    eventually("the recovery", async || (phone.me().await.status == 200).then_some(())).await;
    assert!(browser.signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn more_tenants_than_the_budget_has_room_for_take_turns() {
    let app = TestApp::with(&[SEPARATE, ("TENANT_DATABASE_CONNECTIONS", "15")]).await;
    let mut phones = Vec::new();
    for slug in ["one", "two", "three", "four"] {
        app.tenant(slug, slug).await;
        phones.push(app.api(&app.member(slug, "pat").await).await);
    }

    assert_eq!(join_all(phones.iter().map(Agent::signed_in)).await, [true; 4]);

    let open = "pg_stat_activity WHERE usename = 'plain' AND datname IN (SELECT 'tenantry_' || replace(id::text, '-', '') FROM tenants)";
    eventually("at most two open databases", async || {
        let query =
            sqlx::query_as(sqlx::AssertSqlSafe(format!("SELECT count(DISTINCT datname), count(*) FROM {open}")));
        let (databases, connections): (i64, i64) = query.fetch_one(&mut app.database().await).await.unwrap();
        (databases <= 2 && connections <= 10).then_some(())
    })
    .await;
    app.guest("one").post("/api/v1/auth/forgot-password", json!({ "email": "pat@example.com" })).await.ok();
    assert_eq!(app.mail("pat@example.com").await.sender, "one");
}

#[tokio::test]
async fn deleting_a_tenant_drops_the_database_that_we_made_for_it() {
    let app = TestApp::with(&[SEPARATE]).await;
    let (root, id) = (app.api(&app.admin(CENTRAL, "root").await).await, app.tenant_id("acme").await);
    let database = format!("pg_database WHERE datname = 'tenantry_{}'", id.replace('-', ""));
    assert!(app.count(&database).await > 0);
    root.delete(&format!("/api/v1/admin/tenants/{id}")).await.is(204);
    eventually("the database to go", async || (app.count(&database).await == 0).then_some(())).await;
}
