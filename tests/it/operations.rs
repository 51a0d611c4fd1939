//! RotatingSecret secrets, `doctor`, metrics, and the limits on slow clients.

use std::io::Write;

use crate::command_line::beside;
use crate::support::process::{Installation, free_port, request_on, send};
use crate::support::*;

fn finding(app: &TestApp, check: &str) -> String {
    let report: Value = serde_json::from_slice(&beside(app).run_with_input("doctor --json", "").stdout).unwrap();
    let found = report["findings"].as_array().unwrap().iter().find(|finding| finding["check"] == check).unwrap();
    format!("{}: {}", found["level"].as_str().unwrap(), found["message"].as_str().unwrap())
}

#[tokio::test]
async fn all_three_secrets_rotate_with_nobody_locked_out() {
    let app = TestApp::start().await;
    let (pat, sam, browser) = (app.member("acme", "pat").await, app.member("globex", "sam").await, app.guest("acme"));
    browser.sign_in_remembered(&pat).await;
    let ((seed, _), first) = (app.enable_two_factor(&browser).await, app.tokens(&sam).await);
    let keyed = app.guest("globex").header("idempotency-key", "1");
    let successor = keyed.refresh(&first.refresh).await.tokens().refresh;
    let new = SECRETS.map(|(name, old)| (name, format!("new-{old}")));
    let (new, previous) = (
        new.each_ref().map(|(name, value)| (*name, value.as_str())),
        SECRETS.map(|(name, old)| (format!("{name}_PREVIOUS"), old)),
    );
    assert!(app.another_node(&[new[2]]).await.err().unwrap().to_string().contains("APP_KEY_PREVIOUS"));
    app.node.close().await;

    let both =
        app.another_node(&[new, previous.each_ref().map(|(name, old)| (name.as_str(), *old))].concat()).await.unwrap();

    assert!(
        both.guest("globex").bearer(&first.access).signed_in().await
            && browser.copy("remember_").via(&both).signed_in().await
    );
    assert_eq!(keyed.via(&both).refresh(&first.refresh).await.tokens().refresh, successor);
    browser
        .via(&both)
        .form("/account/name", json!({ "name": "Pat", "csrf_token": browser.cookie("XSRF-TOKEN") }))
        .await
        .is(303);
    assert!(finding(&both, "JWT_SECRET").contains("still needed by access tokens"));
    assert!(finding(&both, "PASSWORD_PEPPER").ends_with("next login: 2"));
    both.tokens(&sam).await;
    both.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    beside(&both).run("migrate");
    assert_eq!(finding(&both, "PASSWORD_PEPPER"), "ok: nothing needs PASSWORD_PEPPER_PREVIOUS any more");
    assert_eq!(
        finding(&both, "APP_KEY"),
        "warning: APP_KEY_PREVIOUS is still needed by signed-in or remembered browsers, \
         which would have to sign in again: 1"
    );

    let only_new = app.another_node(&new).await.unwrap();
    let challenge = only_new.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    only_new.wait(150);
    only_new
        .guest("acme")
        .post("/api/v1/auth/2fa/challenge", json!({ "challenge": challenge, "code": only_new.totp(&seed, 0) }))
        .await
        .ok();
}

#[tokio::test]
async fn doctor_notices_a_missing_policy_and_a_dead_mail_server() {
    let app = TestApp::with(&[("SMTP_URL", &format!("smtp://127.0.0.1:{}", free_port()))]).await;
    assert_eq!(finding(&app, "LISTEN"), "ok: notifications arrive");
    assert_eq!(finding(&app, "row-level security"), "ok: in force on every table");
    app.sql("ALTER TABLE users NO FORCE ROW LEVEL SECURITY; CREATE POLICY everyone ON grants USING (true)").await;

    assert_eq!(finding(&app, "row-level security"), "failure: not in force on: grants, users");
    let said = beside(&app).run_with_input("doctor", "");
    assert!(!said.status.success() && String::from_utf8_lossy(&said.stderr).contains("SMTP"));
}

#[tokio::test]
async fn metrics_have_their_own_port_and_name_no_tenant() {
    let port = free_port();
    let app = TestApp::with(&[("METRICS_ADDR", &format!("127.0.0.1:{port}"))]).await;
    let site = beside(&app);
    let _server = site.serve("serve");
    for (path, status) in [("/api/v1/auth/me", 401), ("/metrics", 404)] {
        send(request_on(site.port, "GET", "acme.example.test", path)).await.is(status);
    }

    let metrics = send(request_on(port, "GET", "localhost", "/metrics")).await;

    metrics
        .shows("tenantry_http_requests_total{status=\"401\"} 1")
        .shows("tenantry_http_errors_total{code=\"UNAUTHENTICATED\"} 1");
    metrics.shows("tenantry_http_request_duration_seconds_count 2").shows("tenantry_hash_queue 0").hides("acme");
}

#[test]
fn clients_that_go_quiet_are_let_go() {
    let site = Installation::new(&[]);
    let _server = site.serve("serve");
    let unfinished_body = "POST /api/v1/auth/login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{";
    let streams = ["", "PRI", "GET /healthz HTTP/1.1\r\nHost: loc", unfinished_body].map(|sent| {
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", site.port)).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.write_all(sent.as_bytes()).map(|()| stream).unwrap()
    });

    let answers = streams.map(|stream| std::io::read_to_string(stream).unwrap());

    assert!(answers[..2].concat().is_empty() && answers[3].contains("limit of 10 seconds"), "{answers:?}");
}
