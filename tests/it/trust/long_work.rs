//! Uploads, downloads and other requests that last as long as their client likes.

use axum::body::Body;
use http_body_util::BodyExt;
use tokio::sync::oneshot;

use super::*;
use crate::support::gate::Gate;
use crate::support::upload::Upload;

const FILE: &str = "email,roles\nback-door@example.com,manager";

#[tokio::test]
async fn an_upload_imports_nothing_once_its_sender_has_lost_the_right() {
    let app = TestApp::start().await;
    let owner = app.api(&app.user("acme", "olive", "owner").await).await;
    for (name, method, rest, body, status) in [
        ("deleted", "DELETE", "", json!({}), 401),
        ("signed-out", "DELETE", "/devices", json!({}), 401),
        ("suspended", "PATCH", "", json!({ "status": "suspended" }), 403),
        ("demoted", "PUT", "/roles", json!({ "roles": ["member"] }), 403),
    ] {
        let manager = app.user("acme", name, "manager").await;
        let upload = Upload::begin(&app.browser(&manager).await).await;
        let changed = owner.call(method, &format!("/api/v1/admin/users/{}{rest}", manager.id), body).await;
        changed.is(if method == "DELETE" { 204 } else { 200 });

        upload.finish(FILE).await.is(status);

        assert_eq!(app.count("users WHERE email LIKE 'back-door%'").await, 0, "{name}");
    }
}

#[tokio::test]
async fn an_upload_imports_nothing_into_a_tenant_that_was_suspended_or_deleted() {
    let app = TestApp::with(&[("TENANT_DATABASE_MODE", "single")]).await;
    let root = app.api(&app.admin(CENTRAL, "root").await).await;
    let suspended = Upload::begin(&app.browser(&app.user("acme", "max", "manager").await).await).await;
    let deleted = Upload::begin(&app.browser(&app.user("globex", "max", "manager").await).await).await;
    app.set_status("acme", "suspended").await;
    root.delete(&format!("/api/v1/admin/tenants/{}", app.tenant_id("globex").await)).await.is(204);

    suspended.finish(FILE).await.is(403);
    deleted.finish(FILE).await.is(404);

    assert_eq!(app.texts("SELECT email FROM users").await, ["max@example.com"]);
}

#[tokio::test]
async fn an_import_whose_sender_is_deleted_while_its_rows_are_written_is_undone() {
    let app = TestApp::start().await;
    let owner = app.api(&app.user("acme", "olive", "owner").await).await;
    let manager = app.user("acme", "max", "manager").await;
    let upload = Upload::begin(&app.browser(&manager).await).await;
    let gate = Gate::before(&app, "INSERT", "users").await;

    let (reply, ()) = tokio::join!(upload.finish(FILE), async {
        gate.wait_for(1).await;
        owner.delete(&format!("/api/v1/admin/users/{}", manager.id)).await.is(204);
        gate.open().await;
    });

    reply.is(401);
    assert_eq!(app.count("users WHERE email LIKE 'back-door%'").await, 0);
}

#[tokio::test]
async fn a_download_breaks_off_once_its_reader_has_lost_the_right() {
    let app = TestApp::start().await;
    let owner = app.api(&app.user("acme", "olive", "owner").await).await;
    for (name, path) in [("ada", "/admin/users/export"), ("bob", "/admin/audit?format=csv")] {
        let admin = app.admin("acme", name).await;
        let browser = app.browser(&admin).await;
        browser.get(path).await.is(200).shows("olive@example.com");
        let session = browser.cookies().into_iter().find(|(name, _)| name.starts_with("tenantry_session")).unwrap();
        let request = axum::http::Request::get(path)
            .header("host", "acme.example.test")
            .header("cookie", format!("{}={}", session.0, session.1));
        let begun = app.service.handle([192, 0, 2, 1].into(), request.body(Body::empty()).unwrap()).await;
        assert_eq!(begun.status(), 200);

        owner.delete(&format!("/api/v1/admin/admins/{}", admin.id)).await.is(204);

        let broken_off = begun.into_body().collect().await.unwrap_err();
        assert!(broken_off.to_string().contains("not active"), "{path}: {broken_off}");
    }
}

/// Sends `body` only after the guard has passed the request, and `meanwhile` is done.
async fn held_open(sender: &Agent, (method, path): (&str, &str), body: Value, meanwhile: impl Future) -> Reply {
    let ((ask, asked), (send, sent)) = (oneshot::channel(), oneshot::channel::<String>());
    let slow = Body::from_stream(futures_util::stream::once(async move {
        ask.send(()).unwrap();
        sent.await
    }));
    let (reply, ()) = tokio::join!(sender.send_body(method, path, "application/json", slow), async {
        asked.await.unwrap();
        meanwhile.await;
        send.send(body.to_string()).unwrap();
    });
    reply
}

#[tokio::test]
async fn a_request_that_was_held_open_switches_to_no_tenant_once_its_token_is_revoked() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await.at(CENTRAL);
    let (thief, holder) = (app.api(&olive).await, app.api(&olive).await);
    let acme = json!({ "tenant_id": app.tenant_id("acme").await });

    let revoke = async { holder.delete("/api/v1/auth/devices").await.ok() };
    let reply = held_open(&thief, ("POST", "/api/v1/auth/switch-tenant"), acme, revoke).await;

    reply.assert_error(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn a_central_admins_request_that_was_held_open_changes_nothing_once_they_are_signed_out() {
    let app = TestApp::start().await;
    let root = app.admin(CENTRAL, "root").await;
    let olive = app.user("acme", "olive", "owner").await;
    let acme = format!("/api/v1/admin/tenants/{}", app.tenant_id("acme").await);
    for (method, path, body) in [
        ("POST", format!("{acme}/domains"), json!({ "domain": "login.acme.example" })),
        ("PATCH", acme.clone(), json!({ "status": "suspended" })),
        ("POST", "/api/v1/admin/tenants".into(), json!({ "slug": "initech" })),
        ("PATCH", format!("/api/v1/admin/accounts/{}", olive.id), json!({ "status": "suspended" })),
        ("POST", "/api/v1/admin/admins".into(), json!({ "email": "eve@example.com", "password": PASSWORD })),
    ] {
        let (thief, holder) = (app.api(&root).await, app.api(&root).await);

        let revoke = async { holder.delete("/api/v1/auth/devices").await.ok() };
        let reply = held_open(&thief, (method, &path), body, revoke).await;

        assert_eq!(reply.status, 401, "{method} {path}");
    }
}
