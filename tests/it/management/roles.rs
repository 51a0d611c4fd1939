//! Roles, overrides, grants and denials, and the rule that each decision names.

use super::*;

#[tokio::test]
async fn each_change_holds_at_once_and_names_its_rule() {
    let (app, owner) = start().await;
    let pat = app.member("acme", "pat").await;
    let (browser, phone, neighbour) =
        (app.browser(&pat).await, app.api(&pat).await, app.api(&app.member("globex", "pat").await).await);
    let (own, shared, roles) =
        (user(&pat, "/permissions/audit.view"), "/roles/member/overrides/audit.view", user(&pat, "/roles"));
    for (method, path, body, allowed, rule) in [
        ("POST", "/roles", json!({ "name": "Auditor", "permissions": ["audit.view"] }), false, "none"),
        ("PUT", shared, json!({ "enabled": true }), true, "role_override"),
        ("PUT", &own, json!({ "effect": "deny" }), false, "denial"),
        ("PUT", shared, json!({ "enabled": false }), false, "denial"),
        ("PUT", &own, json!({ "effect": "grant" }), true, "grant"),
        ("DELETE", &own, json!({}), false, "role_override"),
        ("PUT", &roles, json!({ "roles": ["member", "auditor"] }), true, "role_default"),
        ("DELETE", shared, json!({}), true, "role_default"),
        ("PATCH", "/roles/auditor", json!({ "permissions": [] }), false, "none"),
    ] {
        let status = match method {
            "POST" => 201,
            "DELETE" => 204,
            _ => 200,
        };
        owner.write(method, path, body).await.is(status);
        assert_eq!(
            (browser.can("audit.view").await, phone.can("audit.view").await),
            (allowed, allowed),
            "{method} {path}"
        );
        let decision = &owner.read(&user(&pat, "/permissions")).await.ok()["data"][0];
        assert_eq!((&decision["code"], &decision["rule"]), (&json!("audit.view"), &json!(rule)));
        assert!(!neighbour.can("audit.view").await);
    }
}

#[tokio::test]
async fn only_a_tenants_own_unused_role_can_go() {
    let (app, owner) = start().await;
    let eddie = holder(&app, &owner, "editor", &["team.view"]).await;
    assert_eq!(owner.column("/roles", "name").await, ["editor", "manager", "member", "owner"]);
    for name in ["editor", "Owner"] {
        owner.write("POST", "/roles", json!({ "name": name })).await.assert_error(409, "CONFLICT");
    }
    owner.write("POST", "/roles", json!({ "name": "a,b" })).await.assert_invalid("name", "");
    owner
        .write("POST", "/roles", json!({ "name": "all", "permissions": ["*"] }))
        .await
        .assert_invalid("permissions", "*");
    owner.write("PATCH", "/roles/member", json!({ "label": "Peon" })).await.is(409);
    owner.remove("/roles/manager").await.is(409);
    owner.remove("/roles/editor").await.is(409).shows(&eddie.email);
    owner.remove(&user(&eddie, "")).await.is(204);
    owner.remove("/roles/editor").await.is(204);
    owner.read("/roles/editor").await.is(404);
}

#[tokio::test]
async fn the_owner_role_takes_no_overrides_denials_or_local_accounts() {
    let (app, owner) = start().await;
    let (oscar, pat) = (app.user("acme", "oscar", "owner").await, app.member("acme", "pat").await);
    owner.write("PUT", "/roles/owner/overrides/team.view", json!({ "enabled": false })).await.is(422);
    owner.write("PUT", &user(&oscar, "/permissions/team.view"), json!({ "effect": "deny" })).await.is(422);
    owner.write("PUT", &user(&pat, "/roles"), json!({ "roles": ["owner"] })).await.assert_invalid("roles", "platform");
    owner.write("PUT", &user(&pat, "/permissions/nothing"), json!({ "effect": "grant" })).await.is(404);
}
