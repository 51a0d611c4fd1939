//! API keys for a tenant's back end.

use super::*;

#[tokio::test]
async fn a_key_is_shown_once_stored_hashed_and_revoked_at_once() {
    let (app, owner) = start().await;
    let made = owner.write("POST", "/api-keys", json!({ "name": "Sync", "permissions": ["team.view"] })).await;
    let (secret, id) = (made.is(201).text("/key"), made.text("/id"));
    assert!(!app.dump().await.contains(&secret));
    assert_eq!(owner.read("/api-keys?q=syn").await.hides(&secret).ok()["data"][0]["last_used_at"], Value::Null);
    let key = owner.bearer(&secret);
    key.read("/users").await.ok();
    key.read("/audit").await.assert_error(403, "FORBIDDEN");
    assert!(owner.read("/api-keys").await.ok()["data"][0]["last_used_at"].is_string());
    owner.remove(&format!("/api-keys/{id}")).await.is(204);
    key.read("/users").await.assert_error(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn a_key_expires() {
    let (app, owner) = start().await;
    let make = async |expiry: &str| {
        owner
            .write("POST", "/api-keys", json!({ "name": "Sync", "permissions": ["team.view"], "expires_at": expiry }))
            .await
    };
    make("2001-01-01T00:00:00Z").await.assert_invalid("expires_at", "future");
    let soon = (app.node.now() + time::Duration::HOUR).format(&time::format_description::well_known::Rfc3339).unwrap();
    let key = owner.bearer(&make(&soon).await.text("/key"));
    key.read("/users").await.ok();
    app.wait(3601);
    key.read("/users").await.is(401);
}

#[tokio::test]
async fn a_key_never_exceeds_what_its_maker_holds_now() {
    let (app, owner) = start().await;
    let maker = holder(&app, &owner, "maker", &["settings.manage", "audit.view", "team.view"]).await;
    let key = app.api(&maker).await.key(&["audit.view", "team.view"]).await;
    key.read("/audit").await.ok();
    owner.write("PUT", &user(&maker, "/permissions/audit.view"), json!({ "effect": "deny" })).await.ok();
    key.read("/audit").await.is(403);
    key.read("/users").await.ok();
    owner.write("PATCH", &user(&maker, ""), json!({ "status": "suspended" })).await.ok();
    key.read("/users").await.is(401);
    owner.remove(&user(&maker, "")).await.is(204);
    assert_eq!(app.count("api_keys").await, 0);
}
