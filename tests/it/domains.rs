//! Custom domains.

use std::sync::{Arc, Mutex};

use crate::support::*;

const DOMAIN: &str = "login.acme.test";

/// A name server that answers a TXT question about our record with whatever the returned cell holds.
async fn name_server() -> (String, Arc<Mutex<Option<String>>>) {
    let (socket, record) =
        (tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap(), Arc::new(Mutex::new(None::<String>)));
    let (address, published) = (socket.local_addr().unwrap().to_string(), record.clone());
    tokio::spawn(async move {
        let mut query = [0; 512];
        while let Ok((_, asker)) = socket.recv_from(&mut query).await {
            let question = &query[12..12 + query[12..].iter().position(|byte| *byte == 0).unwrap() + 5];
            let text = published
                .lock()
                .unwrap()
                .clone()
                .filter(|_| question.starts_with(b"\x09_tenantry\x05login\x04acme\x04test\0"));
            let mut reply = [
                &query[..2],
                &[0x81, if text.is_some() { 0x80 } else { 0x83 }, 0, 1, 0, text.is_some().into(), 0, 0, 0, 0],
                question,
            ]
            .concat();
            if let Some(text) = text {
                reply.extend(
                    [0xc0, 12, 0, 16, 0, 1, 0, 0, 0, 0, 0, text.len() as u8 + 1, text.len() as u8]
                        .iter()
                        .chain(text.as_bytes()),
                );
            }
            socket.send_to(&reply, asker).await.unwrap();
        }
    });
    (address, record)
}

async fn asks(app: &TestApp, domain: &str) -> u16 {
    app.guest(CENTRAL).host("127.0.0.1:8000").get(&format!("/tls/ask?domain={domain}")).await.status
}

#[tokio::test]
async fn a_domain_serves_only_once_its_txt_record_is_there() {
    let (server, record) = name_server().await;
    let app = TestApp::with(&[("DNS_SERVER", &server)]).await;
    let (ada, rival) =
        (app.api(&app.admin("acme", "ada").await).await, app.browser(&app.admin("globex", "ada").await).await);
    for (bad, says) in [
        ("https://a.test", "such as"),
        ("10.0.0.1", "such as"),
        ("localhost", "such as"),
        ("x.example.test", "lie under"),
    ] {
        ada.post("/api/v1/admin/domains", json!({ "domain": bad })).await.assert_invalid("domain", says);
    }
    rival.form("/admin/domains", json!({ "domain": DOMAIN })).await.is(303);
    let added = ada.post("/api/v1/admin/domains", json!({ "domain": " Login.Acme.Test. " })).await;
    assert_eq!(added.is(201).text("/txt_name"), "_tenantry.login.acme.test");
    let (path, there) = (format!("/api/v1/admin/domains/{DOMAIN}"), app.guest(CENTRAL).host(DOMAIN));
    ada.post(&format!("{path}/verify"), json!({})).await.assert_error(409, "CONFLICT");
    assert_eq!((there.get("/auth/login").await.status, asks(&app, DOMAIN).await), (404, 404));

    *record.lock().unwrap() = Some(added.text("/txt_value"));
    rival.form(&format!("/admin/domains/{DOMAIN}/verify"), json!({})).await.is(409).shows("no TXT record");
    assert_eq!(ada.post(&format!("{path}/verify"), json!({})).await.ok()["verified"], true);

    there.get("/auth/login").await.is(200).shows("Acme");
    assert_eq!(
        [asks(&app, DOMAIN).await, asks(&app, "acme.example.test").await, asks(&app, "nope.example.test").await],
        [200, 200, 404]
    );
    rival.form(&format!("/admin/domains/{DOMAIN}/remove"), json!({})).await.is(303);
    rival.form("/admin/domains", json!({ "domain": DOMAIN })).await.is(409).shows("in use");
    ada.delete(&path).await.is(204);
    there.get("/auth/login").await.is(404);
}

async fn with_domain() -> (TestApp, Agent) {
    let app = TestApp::start().await;
    let (root, base) = (
        app.api(&app.admin(CENTRAL, "root").await).await,
        format!("/api/v1/admin/tenants/{}/domains", app.tenant_id("acme").await),
    );
    root.post(&base, json!({ "domain": DOMAIN })).await.is(201);
    root.post(&format!("{base}/{DOMAIN}/approve"), json!({})).await.ok();
    let (console, page) = (app.browser(&app.admin(CENTRAL, "second").await).await, base.replace("/api/v1", "/saas"));
    console.form(&page, json!({ "domain": "second.test" })).await.is(303);
    console.form(&format!("{page}/second.test/approve"), json!({})).await.is(303);
    console.get(&page).await.shows("second.test").hides("Not proved");
    (app, root)
}

#[tokio::test]
async fn local_accounts_sign_in_there_and_central_admins_tokens_do_not_work() {
    let (app, root) = with_domain().await;
    let (pat, browser) = (app.member("acme", "pat").await, app.guest(CENTRAL).host(DOMAIN));
    assert_eq!(browser.get("/auth/verify").await.header("location"), "http://login.acme.test/auth/login");
    browser.header("origin", "http://login.acme.test").sign_in(&pat, PASSWORD).await.redirects_to("/dashboard");
    assert_eq!(browser.me().await.text("/currentTenant/slug"), "acme");
    root.on("acme").me().await.ok();
    root.host(DOMAIN).me().await.assert_error(403, "CROSS_TENANT");
}

#[tokio::test]
async fn a_platform_account_signs_in_on_the_subdomain_and_returns_by_hand_off() {
    let app = TestApp::start().await;
    app.custom_domain("acme", DOMAIN).await;
    let (olive, browser) = (app.user("acme", "olive", "owner").await, app.guest("acme"));
    app.user("globex", "olive", "owner").await;
    let there = browser.host(DOMAIN);
    there.sign_in(&olive, PASSWORD).await.is(401).shows("http://acme.example.test/auth/continue?to=login.acme.test");
    there.post("/api/v1/auth/forgot-password", json!({ "email": olive.email })).await.ok();
    assert!(app.mail(&olive.email).await.link().starts_with("http://acme.example.test/"));

    browser.sign_in(&olive, PASSWORD).await.is(303);
    browser.get("/auth/continue?to=evil.test").await.is(404);
    browser.get("/auth/continue?to=login.acme.test").await.shows("Continue to login.acme.test").hides("handoff");
    browser.get(&browser.link_to_domain(DOMAIN).await.replace(DOMAIN, "acme.example.test")).await.is(400);
    browser.continue_to(DOMAIN).await;

    // Whoever controls the domain may hold this session, and may take it to the subdomain.
    for held in [there.clone(), app.guest("acme").holding(there.cookies())] {
        assert_eq!(held.me().await.ok()["user"]["tenants"].as_array().unwrap().len(), 1);
        held.call("PATCH", "/api/v1/auth/me", json!({ "name": "X" })).await.is(403);
    }
    there
        .post("/api/v1/auth/password", with_new_password(json!({ "current_password": PASSWORD })))
        .await
        .is(403)
        .shows("acme.example.test");
}
