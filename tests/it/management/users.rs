//! A tenant's users through the management API.

use super::*;

#[tokio::test]
async fn a_created_user_changes_the_first_password() {
    let (app, owner) = start().await;
    let new = json!({ "email": " Pat@Example.COM ", "username": "Pat", "password": PASSWORD });
    assert_eq!(
        owner.write("POST", "/users", new.clone()).await.is(201).hides("password").json()["roles"],
        json!(["member"])
    );
    owner.write("POST", "/users", new).await.assert_error(409, "CONFLICT");
    owner
        .write("POST", "/users", json!({ "email": "sam@example.com", "roles": ["chef"] }))
        .await
        .assert_invalid("roles", "chef");
    owner
        .write("POST", "/users", json!({ "email": "sam@example.com", "roles": ["owner"] }))
        .await
        .assert_invalid("roles", "invitation");
    let login = json!({ "username": "pat", "password": PASSWORD });
    app.guest("acme").post("/api/v1/auth/login", login).await.challenge("PASSWORD_CHANGE_REQUIRED");
}

#[tokio::test]
async fn lists_are_paged_and_searched() {
    let (app, owner) = start().await;
    app.member("globex", "ann").await;
    owner
        .write("POST", "/users", json!({ "email": "ann@example.com", "name": "Ann Örn", "username": "u8" }))
        .await
        .is(201);
    owner.write("POST", "/users", json!({ "email": "joanna@example.com", "name": "X" })).await.is(201);
    let cursor = owner.read("/users?limit=2").await.text("/next_cursor");
    assert_eq!(owner.column(&format!("/users?limit=2&cursor={cursor}"), "name").await, ["olive"]);
    assert_eq!(owner.read("/users?limit=3").await.ok()["next_cursor"], Value::Null);
    for (search, found) in
        [("ANN", &["X", "Ann Örn"][..]), ("%C3%96RN", &["Ann Örn"]), ("u8", &["Ann Örn"]), ("%25", &[]), ("_", &[])]
    {
        assert_eq!(owner.column(&format!("/users?q={search}"), "name").await, found, "{search}");
    }
    owner.read("/users?limit=201").await.assert_invalid("limit", "200");
    owner.read("/users?cursor=x").await.assert_invalid("cursor", "");
}

#[tokio::test]
async fn each_change_holds_on_the_next_request_by_cookie_and_by_token() {
    let (app, owner) = start().await;
    let pat = app.member("acme", "pat").await;
    for (method, rest, body, status, code) in [
        ("PATCH", "", json!({ "status": "suspended" }), 403, "ACCOUNT_SUSPENDED"),
        ("PATCH", "", json!({ "status": "inactive" }), 401, "ACCOUNT_INACTIVE"),
        ("DELETE", "/devices", json!({}), 401, "UNAUTHENTICATED"),
        ("DELETE", "", json!({}), 401, "ACCOUNT_INACTIVE"),
    ] {
        let (browser, phone) = (app.browser(&pat).await, app.api(&pat).await);
        assert!(browser.signed_in().await && phone.signed_in().await);
        owner.write(method, &user(&pat, rest), body).await.is(if method == "DELETE" { 204 } else { 200 });
        phone.me().await.assert_error(status, code);
        browser.get("/dashboard").await.is(303);
        owner.write("PATCH", &user(&pat, ""), json!({ "status": "active" })).await;
        assert!(!browser.signed_in().await && !phone.signed_in().await);
    }
    assert_eq!(app.count("account_directory WHERE email = 'pat@example.com'").await, 0);
}

#[tokio::test]
async fn a_user_is_unlocked_and_loses_a_lost_second_factor() {
    let (app, owner) = start().await;
    let pat = app.member("acme", "pat").await;
    app.enable_two_factor(&app.api(&pat).await).await;
    lock_out(&app, &pat).await;
    owner.write("POST", &user(&pat, "/unlock"), json!({})).await.ok();
    app.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    owner.remove(&user(&pat, "/two-factor")).await.is(204);
    app.guest("acme").login(&pat, PASSWORD).await.ok();
    assert!(app.mail(&pat.email).await.subject.starts_with("Two-factor"));
}

#[tokio::test]
async fn a_tenant_never_loses_its_last_owner() {
    let (app, owner) = start().await;
    let (root, olive) = (root(&app).await.on("acme"), format!("/users/{}", owner.me().await.text("/user/id")));
    for agent in [&owner, &root] {
        agent.remove(&olive).await.assert_error(409, "CONFLICT");
        agent.write("PATCH", &olive, json!({ "status": "inactive" })).await.is(409);
        agent.write("PUT", &format!("{olive}/roles"), json!({ "roles": ["member"] })).await.is(409);
    }
    let other = user(&app.user("acme", "oscar", "owner").await, "");
    let replies = join_all([root.remove(&olive), root.remove(&other)]).await;
    assert_eq!((tally(&replies, 204), tally(&replies, 409)), (1, 1));
}

#[tokio::test]
async fn of_a_platform_account_a_tenant_manages_only_the_membership() {
    let (app, owner) = start().await;
    let elsewhere = app.api(&app.user("globex", "gil", "owner").await).await;
    let gil = app.user("acme", "gil", "owner").await;
    owner.write("PATCH", &user(&gil, ""), json!({ "name": "Mallory" })).await.is(403);
    owner.write("PATCH", &user(&gil, ""), json!({ "email": "eve@example.com" })).await.is(422);
    owner.write("POST", &user(&gil, "/unlock"), json!({})).await.is(403);
    owner.remove(&user(&gil, "/two-factor")).await.is(403);
    owner.remove(&user(&gil, "/devices")).await.is(204);
    owner.write("PATCH", &user(&gil, ""), json!({ "status": "suspended" })).await.ok();
    app.guest("acme").login(&gil, PASSWORD).await.assert_error(403, "ACCOUNT_SUSPENDED");
    owner.remove(&user(&gil, "")).await.is(204);
    elsewhere.me().await.is(200).hides("acme");
}
