//! A central admin acts as a user.

use base64::Engine;

use super::*;

async fn token_for(root: &Agent, person: &Person) -> String {
    let reply = root.on("acme").write("POST", &user(person, "/impersonate"), json!({ "reason": "Ticket 7" })).await;
    reply.hides("refresh").text("/access_token")
}

/// Through the console. Returns the same browser on the tenant's host.
async fn session_for(app: &TestApp, console: &Agent, person: &Person) -> Agent {
    let path = format!("/saas/admin/tenants/{}/users/{}/impersonate", app.tenant_id("acme").await, person.id);
    let link = console.form(&path, json!({ "reason": "Ticket 7" })).await.is(303).header("location").to_owned();
    console.get(&link).await.redirects_to("/dashboard");
    console.on("acme")
}

#[tokio::test]
async fn it_needs_a_reason_shows_everywhere_and_lasts_an_hour() {
    let (app, owner) = start().await;
    let (root, max) = (root(&app).await, app.user("acme", "max", "manager").await);
    let admin_id = root.me().await.text("/user/id");
    root.on("acme")
        .write("POST", &user(&max, "/impersonate"), json!({ "reason": " " }))
        .await
        .assert_invalid("reason", "");
    let token = token_for(&root, &max).await;
    let claims = base64::engine::general_purpose::URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap()).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&claims).unwrap()["act"]["sub"], admin_id);
    let acting = owner.bearer(&token);
    assert_eq!(acting.me().await.text("/impersonation/admin_email"), "root@example.com");
    assert_eq!(acting.get("/auth/verify").await.header("remote-impersonator"), admin_id);
    assert!(!acting.can("audit.view").await);

    acting.remove(&user(&app.member("acme", "pat").await, "")).await.is(204);
    assert_eq!(owner.column("/audit?action=user.deleted", "via").await, ["impersonation by root@example.com"]);
    owner.read("/audit?action=impersonation.started").await.shows("Ticket 7");
    root.read("/audit?action=impersonation").await.shows("Ticket 7");
    app.wait(3500);
    assert!(acting.signed_in().await);
    app.wait(101);
    assert!(!acting.signed_in().await);
}

#[tokio::test]
async fn it_changes_no_credential_mints_nothing_and_reaches_no_other_tenant() {
    let app = TestApp::start().await;
    app.user("globex", "olive", "owner").await;
    let (olive, pat, ada) =
        (app.user("acme", "olive", "owner").await, app.member("acme", "pat").await, app.admin("acme", "ada").await);
    let admin = app.admin(CENTRAL, "root").await;
    let acting = app.guest("acme").bearer(&token_for(&app.api(&admin).await, &olive).await);
    let browser = session_for(&app, &app.browser(&admin).await, &olive).await;
    let new = json!({ "email": "new@example.com", "password": PASSWORD });
    for agent in [&acting, &browser] {
        agent.me().await.is(200).hides("globex");
        for (method, path, body) in [
            ("POST", "/auth/password", with_new_password(json!({ "current_password": PASSWORD }))),
            ("POST", "/auth/email", new.clone()),
            ("POST", "/auth/2fa/setup", json!({ "password": PASSWORD })),
            ("DELETE", &format!("/auth/providers/{}", pat.id), json!({})),
            ("POST", "/admin/api-keys", json!({ "name": "Mine", "permissions": ["team.view"] })),
            ("POST", "/admin/users", new.clone()),
            ("POST", "/admin/admins", new.clone()),
            ("POST", "/admin/invitations", new.clone()),
            ("DELETE", &format!("/admin/admins/{}", ada.id), json!({})),
            ("DELETE", &format!("/admin/users/{}/two-factor", pat.id), json!({})),
            ("POST", &format!("/admin/users/{}/impersonate", pat.id), json!({ "reason": "Again" })),
        ] {
            assert_eq!(agent.call(method, &format!("/api/v1{path}"), body).await.status, 403, "{method} {path}");
        }
    }
    browser.import("email\nnew@example.com").await.is(403);
    browser.get("/dashboard").await.is(200).hides("globex");
    for realm in ["globex", CENTRAL] {
        acting.on(realm).me().await.assert_error(403, "CROSS_TENANT");
    }
}

#[tokio::test]
async fn it_ends_with_stop_or_with_the_admins_own_grant() {
    let app = TestApp::start().await;
    let (admin, pat) = (app.admin(CENTRAL, "root").await, app.member("acme", "pat").await);
    let (console, own_phone) = (app.browser(&admin).await, app.api(&pat).await);
    let browser = session_for(&app, &console, &pat).await;
    browser.get("/dashboard").await.shows("root@example.com is impersonating pat@example.com").shows("Stop");
    browser.form("/auth/logout", json!({})).await.is(303);
    assert!(!browser.signed_in().await && console.signed_in().await && own_phone.signed_in().await);
    assert_eq!(app.count("audit_log WHERE action = 'impersonation.stopped'").await, 1);

    let browser = session_for(&app, &console, &pat).await;
    console.form("/admin/logout", json!({})).await.is(303);
    assert!(!browser.signed_in().await);
    let root = app.api(&admin).await;
    let acting = own_phone.bearer(&token_for(&root, &pat).await);
    assert!(acting.signed_in().await);
    root.post("/api/v1/auth/logout", json!({})).await.ok();
    assert!(!acting.signed_in().await);
}
