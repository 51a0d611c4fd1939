//! The audit log and the log of sign-in attempts.

use super::*;

#[tokio::test]
async fn an_entry_says_who_did_what_to_whom_and_from_where() {
    let (app, owner) = start().await;
    let (pat, key) = (app.member("acme", "pat").await, owner.key(&["team.view", "team.manage"]).await);
    app.member("globex", "gil").await;
    key.at("203.0.113.5")
        .header("user-agent", "Sync/1")
        .write("PATCH", &user(&pat, ""), json!({ "status": "inactive" }))
        .await
        .ok();
    let log = owner.read("/audit").await;
    let entry = ["action", "actor", "via", "target", "ip", "user_agent", "details/status/to"]
        .map(|field| log.text(&format!("/data/0/{field}")));
    assert_eq!(
        entry,
        ["user.updated", "olive@example.com", "API key “Back end”", &pat.email, "203.0.113.5", "Sync/1", "inactive"]
    );
    log.hides("gil@");
}

#[tokio::test]
async fn a_change_and_its_entry_stand_or_fall_together() {
    let (app, owner) = start().await;
    let pat = app.member("acme", "pat").await;
    app.sql("ALTER TABLE audit_log ADD CHECK (action <> 'user.deleted')").await;
    owner.remove(&user(&pat, "")).await.is(500).hides("audit_log");
    owner.read(&user(&pat, "")).await.ok();
    owner
        .write("PATCH", &format!("/users/{}", owner.me().await.text("/user/id")), json!({ "status": "inactive" }))
        .await
        .is(409);
    assert!(owner.column("/audit?action=user.updated", "id").await.is_empty());
}

#[tokio::test]
async fn sign_ins_are_logged_and_filtered() {
    let (app, owner) = start().await;
    let (pat, today) = (app.member("acme", "pat").await, app.node.now().date());
    app.guest("acme").at("203.0.113.5").login(&pat, NEW_PASSWORD).await.is(401);
    app.api(&pat).await.post("/api/v1/auth/logout", json!({})).await.ok();
    assert_eq!(owner.column("/login-attempts?q=PAT", "outcome").await, ["success", "invalid_credentials"]);
    let (before, after) = (today - time::Duration::days(2), today + time::Duration::days(2));
    for (filter, actions) in [
        ("actor=Pat", &["logout", "login.succeeded"][..]),
        ("q=pat&action=login", &["login.succeeded", "login.failed"]),
        ("q=203.0.113.5", &["login.failed"]),
        (&format!("action=logout&from={before}&to={after}"), &["logout"]),
        (&format!("to={before}"), &[]),
        (&format!("from={after}T00:00:00Z"), &[]),
    ] {
        assert_eq!(owner.column(&format!("/audit?{filter}"), "action").await, actions, "{filter}");
    }
    owner.read("/audit?from=yesterday").await.assert_invalid("from", "date");
}

#[tokio::test]
async fn the_export_has_every_matching_entry_and_no_formula() {
    let (app, owner) = start().await;
    owner
        .header("user-agent", "@SUM(1)")
        .write("POST", "/api-keys", json!({ "name": "=1+1,\"x\"", "permissions": ["team.view"] }))
        .await
        .is(201);
    app.sql(
        "INSERT INTO audit_log SELECT realm, gen_random_uuid(), at, action, actor_id, actor, via, target_id, target, ip, user_agent, details
         FROM audit_log, generate_series(1, 1500) WHERE action = 'api_key.created'",
    )
    .await;
    let file = owner.read("/audit?format=csv&action=api_key").await;
    assert!(file.is(200).header("content-type").starts_with("text/csv"));
    let rows: Vec<_> = csv::Reader::from_reader(file.body.as_bytes()).into_records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[0][4], &rows[0][6]), (1501, "'=1+1,\"x\"", "'@SUM(1)"));
}

#[tokio::test]
async fn entries_go_after_the_retention_time() {
    let app = TestApp::with(&[("AUDIT_RETENTION", "86400")]).await;
    app.api(&app.member("acme", "old").await).await;
    app.wait(86_401);
    app.member("acme", "new").await;
    eventually("the clean-up", async || {
        tenantry::testing::upkeep::clean_up(&app.node).await.unwrap();
        (app.count("audit_log").await == 1).then_some(())
    })
    .await;
    assert_eq!(app.texts("SELECT target FROM audit_log").await, ["new@example.com"]);
    assert_eq!(app.count("login_attempts").await, 0);
}
