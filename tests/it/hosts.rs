//! The host decides the realm, and nothing else does.

use axum::body::Body;
use axum::http::Request;
use tenantry::testing::tenants;

use crate::support::*;

#[tokio::test]
async fn case_port_and_a_final_dot_do_not_change_the_tenant() {
    let app = TestApp::start().await;
    let pat = app.api(&app.member("acme", "pat").await).await;
    for host in ["ACME.Example.Test:8000", "acme.example.test.", "acme.example.test.:443"] {
        assert_eq!(pat.host(host).me().await.text("/currentTenant/slug"), "acme");
    }
}

#[tokio::test]
async fn http2_is_resolved_by_its_authority_and_takes_64_kb_of_cookies() {
    use hyper_util::rt::{TokioExecutor, TokioIo};
    let app = TestApp::start().await;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let stream = tokio::net::TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    tokio::spawn(app.service.clone().serve(listener, std::future::pending()));
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await.unwrap();
    tokio::spawn(connection);

    let response =
        sender.send_request(Request::get("http://acme.example.test/auth/login").body(Body::empty()).unwrap()).await;

    Reply::read(response.unwrap().map(Body::new)).await.is(200).shows("Acme");

    let ours = app.browser(&app.member("acme", "pat").await).await.cookies();
    for (count, size, status) in [(16, 4096, 200), (1000, 64, 200), (1, 65_536, 200), (33, 4096, 431)] {
        let theirs = (0..count).map(|number| (format!("c{number}"), "x".repeat(size)));
        let mut request = Request::get("http://acme.example.test/auth/verify");
        for (name, value) in theirs.chain(ours.clone()) {
            request = request.header("cookie", format!("{name}={value}"));
        }
        let response = sender.send_request(request.body(Body::empty()).unwrap()).await.unwrap();
        assert_eq!(response.status(), status, "{count} cookies of {size} bytes");
    }
}

#[tokio::test]
async fn an_unknown_host_never_falls_back_to_central() {
    let app = TestApp::start().await;
    let guest = app.guest(CENTRAL);
    for host in
        ["acme.example.test.evil.test", "acmeexample.test", "x.acme.example.test", "nope.example.test", "10.0.0.7"]
    {
        guest.host(host).me().await.assert_error(404, "TENANT_NOT_FOUND");
        guest.host(host).get("/tenant/login").await.is(404).shows("No such organization");
    }
    guest.raw(Request::get("/api/v1/auth/me").body(Body::empty()).unwrap()).await.assert_error(400, "BAD_REQUEST");
    let twice = Request::get("/").header("host", "example.test").header("host", "acme.example.test");
    guest.raw(twice.body(Body::empty()).unwrap()).await.is(400);
    guest.host("evil.test@example.test").get("/").await.is(400);
}

#[tokio::test]
async fn www_leads_to_central_and_probes_answer_on_any_host() {
    let app = TestApp::start().await;
    let moved = app.guest("www").get("/tenant/login?a=b").await;
    assert_eq!(moved.is(308).header("location"), "http://example.test/tenant/login?a=b");
    for (host, path) in [("10.0.0.7:8000", "/healthz"), ("[::1]:8000", "/healthz"), ("10.0.0.7", "/readyz")] {
        app.guest(CENTRAL).host(host).get(path).await.is(200);
    }
}

#[tokio::test]
async fn forwarded_headers_count_only_from_a_trusted_proxy() {
    let app = TestApp::with(&[("TRUSTED_PROXIES", "10.0.0.0/8")]).await;
    let pat = app.member("acme", "pat").await;
    let forwarding = app.guest("acme").header("x-forwarded-host", "globex.example.test");
    forwarding.get("/auth/login").await.shows("Acme");
    forwarding.at("10.0.0.1").get("/auth/login").await.shows("Globex");

    let chain = app.guest("acme").header("x-forwarded-for", "1.2.3.4, 203.0.113.9:51234, 10.1.1.1");
    chain.at("10.0.0.1").login(&pat, PASSWORD).await.ok();
    chain.at("198.51.100.7").login(&pat, PASSWORD).await.ok();
    assert_eq!(app.texts("SELECT ip FROM login_attempts ORDER BY id").await, ["203.0.113.9", "198.51.100.7"]);
}

#[tokio::test]
async fn slugs_are_lowercased_and_each_rule_is_named() {
    let app = TestApp::start().await;
    let operator = app.operator();
    let create = async |slug: &str| tenants::create(&operator, &from_json(json!({ "slug": slug }))).await;
    assert_eq!(&*create("Initech").await.unwrap().slug, "initech");
    let long = "a".repeat(64);
    for (slug, rule) in
        [("a_b", "only the letters"), ("-a", "hyphen"), ("www", "reserved"), ("api", "reserved"), (&long, "63")]
    {
        let error = create(slug).await.unwrap_err();
        assert!(error.status_and_code().0 == 422 && error.to_string().contains(rule), "{slug}: {error}");
    }
    assert_eq!(create("ACME").await.unwrap_err().status_and_code().0, 409);
}

#[tokio::test]
async fn a_suspended_tenant_refuses_everyone_until_it_is_resumed() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let (browser, api) = (app.browser(&pat).await, app.api(&pat).await);
    let neighbour = app.api(&app.member("globex", "pat").await).await;
    assert!(api.signed_in().await);

    app.set_status("acme", "suspended").await;
    api.me().await.assert_error(403, "TENANT_SUSPENDED");
    api.get("/auth/verify").await.assert_error(403, "TENANT_SUSPENDED");
    app.guest("acme").login(&pat, PASSWORD).await.assert_error(403, "TENANT_SUSPENDED");
    browser.get("/dashboard").await.is(403).shows("suspended");
    assert!(neighbour.signed_in().await);

    app.set_status("acme", "active").await;
    assert!(api.signed_in().await && browser.signed_in().await);
}

#[tokio::test]
async fn every_api_error_comes_in_the_envelope() {
    let app = TestApp::start().await;
    let (guest, login) = (app.guest("acme"), "/api/v1/auth/login");
    guest.get("/api/v1/nothing").await.assert_error(404, "NOT_FOUND");
    guest.get(login).await.assert_error(405, "METHOD_NOT_ALLOWED");
    for body in ["{", "[]", "email=a"] {
        guest.send("POST", login, "application/json", body).await.assert_error(400, "BAD_REQUEST");
    }
    guest
        .post(login, json!({ "email": "a".repeat(70_000) }))
        .await
        .assert_error(413, "PAYLOAD_TOO_LARGE")
        .shows("64 KiB");
    guest
        .post(login, json!({ "email": "a@b.c", "password": 987654 }))
        .await
        .hides("987654")
        .assert_invalid("password", "string");
    guest.post(login, json!({ "email": "a\0@b.c", "password": "x" })).await.assert_invalid("email", "control");
    guest
        .post(login, json!({ "email": "a@b.c", "password": "x".repeat(1025) }))
        .await
        .assert_invalid("password", "1,024");
    let empty = guest.post(login, json!({})).await;
    empty.assert_invalid("email", "empty");
    empty.assert_invalid("password", "Enter");
}

#[tokio::test]
async fn pages_carry_security_headers_and_https_adds_its_own() {
    let plain = TestApp::start().await;
    let page = plain.guest("acme").get("/auth/login").await;
    assert!(page.header("content-security-policy").contains("frame-ancestors 'none'"));
    assert_eq!((page.header("x-content-type-options"), page.header("cache-control")), ("nosniff", "no-store"));
    assert_eq!((page.header("x-request-id").len(), page.header("strict-transport-security")), (16, "(none)"));
    assert!(page.set_cookies().iter().all(|cookie| !cookie.contains("Secure")));

    let secure = plain.another_node(&[("APP_URL", "https://example.test")]).await.unwrap();
    let page = secure.guest("acme").get("/auth/login").await;
    assert!(page.header("strict-transport-security").starts_with("max-age="));
    assert_eq!(page.set_cookies().iter().filter(|cookie| cookie.contains("Secure")).count(), 2);
}
