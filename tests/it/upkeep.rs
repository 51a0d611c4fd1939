//! The caches, their eviction across nodes, and clean-up.

use sqlx::Connection;
use tenantry::testing::upkeep;

use crate::support::*;

#[tokio::test]
async fn a_warm_check_touches_no_table() {
    let app = TestApp::start().await;
    let pat = app.user("acme", "olive", "owner").await;
    let agents = [app.browser(&pat).await, app.api(&pat).await];
    let mut database = app.database_of("acme").await;
    // Until the notifications of the set-up have come back, an entry may still be evicted.
    eventually("checks that pass while every table is locked", async || {
        join_all(agents.iter().map(Agent::me)).await;
        let mut lock = database.begin().await.unwrap();
        sqlx::query("LOCK tenants, users, grants, sessions, settings, roles, account_directory")
            .execute(&mut *lock)
            .await
            .unwrap();
        let checks = join_all(agents.iter().map(async |agent| agent.can("team.view").await && agent.signed_in().await));
        let passed = tokio::time::timeout(std::time::Duration::from_secs(5), checks).await;
        lock.rollback().await.unwrap();
        passed.ok().filter(|passed| passed == &[true, true])
    })
    .await;
}

#[tokio::test]
async fn a_change_on_one_node_reaches_the_caches_of_another() {
    let app = TestApp::start().await;
    let other = app.another_node(&[]).await.unwrap();
    let phone = app.api(&app.member("acme", "pat").await).await;
    assert!(phone.via(&other).signed_in().await);
    other.guest("initech").get("/auth/login").await.is(404);

    phone.post("/api/v1/auth/logout", json!({})).await.ok();
    app.tenant("initech", "Initech").await;

    eventually("the sign-out", async || (!phone.via(&other).signed_in().await).then_some(())).await;
    eventually("the new tenant", async || {
        (other.guest("initech").get("/auth/login").await.status == 200).then_some(())
    })
    .await;
}

#[tokio::test]
async fn without_the_database_nothing_is_allowed_from_memory() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let (phone, browser) = (app.api(&pat).await, app.browser(&pat).await);
    assert!(phone.signed_in().await && browser.signed_in().await);
    let name = app.texts("SELECT current_database()::text").await.remove(0);

    cluster::execute(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false")).await;
    cluster::execute(&format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")).await;
    eventually("the listener to notice", async || (!app.node.is_listening()).then_some(())).await;

    phone.get("/auth/verify").await.assert_error(503, "UNAVAILABLE").hides(&name);
    assert!(browser.get("/dashboard").await.is(503).set_cookies().is_empty());
    phone.get("/readyz").await.is(503);
    phone.get("/healthz").await.is(200);

    cluster::execute(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS true")).await;
    eventually("the listener to return", async || app.node.is_listening().then_some(())).await;
    assert!(phone.signed_in().await && browser.signed_in().await);
}

#[tokio::test]
async fn clean_up_deletes_what_has_expired_in_every_realm_and_nothing_else() {
    let app = TestApp::start().await;
    let (pat, sam) =
        (app.member("acme", "pat").await, app.person("globex", "sam", "member", json!({ "permanent": false })).await);
    let (_, tokens) = (app.browser(&pat).await, app.tokens(&pat).await);
    app.guest("globex").login(&sam, PASSWORD).await.is(403);
    app.guest("globex").login(&sam, "wrong").await.is(401);
    app.sql("INSERT INTO throttles SELECT gen_random_uuid(), '', 1, now() FROM generate_series(1, 2500)").await;
    let sweep = async || {
        eventually("our turn", async || Some(upkeep::clean_up(&app.node).await.unwrap()).filter(|rows| *rows > 0)).await
    };
    let rows = async || {
        join_all(
            ["sessions", "tickets", "throttles", "lockouts", "grants", "refresh_tokens"].map(|table| app.count(table)),
        )
        .await
    };

    app.wait(86_400);
    sweep().await;
    assert_eq!(rows().await, [0, 0, 0, 0, 1, 1]);
    assert_eq!(app.count("login_attempts").await, 4);
    app.guest("acme").refresh(&tokens.refresh).await.ok();

    app.wait(366 * 86_400);
    sweep().await;
    assert_eq!((rows().await, app.count("login_attempts").await, app.count("audit_log").await), (vec![0; 6], 0, 0));
}
