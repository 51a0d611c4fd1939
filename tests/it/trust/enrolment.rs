//! A second factor that a tenant requires of a platform account.

use super::*;
use crate::support::mock_provider::{Provider, at_github};

const SWITCH: &str = "/api/v1/auth/switch-tenant";
const SETUP: &str = "/api/v1/auth/2fa/setup";

#[tokio::test]
async fn a_stolen_central_token_enrols_nothing_without_the_password() {
    let app = TestApp::start().await;
    let stolen = app.api(&app.user("globex", "olive", "owner").await.at(CENTRAL)).await;
    let made = stolen.post("/api/v1/auth/tenants", json!({ "organization": "Initech" })).await;
    let (initech, guest) = (json!({ "tenant_id": made.is(201).text("/id") }), app.guest("initech"));
    let inside = guest.bearer(&stolen.post(SWITCH, initech.clone()).await.tokens().access);
    inside.call("PATCH", "/api/v1/admin/settings", json!({ "require_two_factor": true })).await.ok();
    let challenge = stolen.post(SWITCH, initech).await.challenge("TWO_FACTOR_SETUP_REQUIRED");

    guest.post(SETUP, json!({ "challenge": challenge })).await.assert_invalid("password", "Enter your password");
    let guess = json!({ "challenge": challenge, "password": NEW_PASSWORD });
    guest.post(SETUP, guess).await.assert_invalid("password", "not the current password");
    assert_eq!(app.count("users WHERE totp_pending_seed IS NOT NULL").await, 0);

    let secret = guest.post(SETUP, json!({ "challenge": challenge, "password": PASSWORD })).await.text("/secret");
    let code = json!({ "challenge": challenge, "code": app.next_totp(&secret) });
    guest.bearer(&guest.post("/api/v1/auth/2fa/confirm", code).await.tokens().access).me().await.ok();
}

#[tokio::test]
async fn after_a_hand_off_the_page_asks_for_the_password_before_it_shows_a_key() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.user("acme", "olive", "owner").await.at(CENTRAL)).await;
    app.require_two_factor("acme").await;
    let link = browser.post(SWITCH, json!({ "tenant_id": app.tenant_id("acme").await })).await.text("/url");
    browser.follow(&link).await.is(200).shows("enter the password").hides("name=\"secret\"");
    let there = browser.on("acme");

    there.form("/auth/2fa/setup/password", json!({ "password": NEW_PASSWORD })).await.is(422).hides("name=\"secret\"");
    there.form("/auth/2fa/setup/password", json!({ "password": PASSWORD })).await.redirects_to("/auth/2fa/setup");

    let secret = there.get("/auth/2fa/setup").await.field("secret");
    there.form("/auth/2fa/setup", json!({ "code": app.next_totp(&secret) })).await.is(200).shows("recovery codes");
    assert!(there.signed_in().await);
}

#[tokio::test]
async fn a_platform_account_never_enrols_on_a_custom_domain() {
    let (app, olive) = with_domain().await;
    let browser = app.browser(&olive).await;
    let link = browser.last_link_to_domain(DOMAIN).await;
    app.require_two_factor("acme").await;

    browser.get(&link).await.is(400);

    let there = browser.host(DOMAIN);
    assert_eq!(there.cookie("tenantry_challenge"), None);
    there.get("/auth/2fa/setup").await.redirects_to("/auth/login");
    // Nor does a challenge from the subdomain work there.
    let challenge = app.guest("acme").login(&olive, PASSWORD).await.challenge("TWO_FACTOR_SETUP_REQUIRED");
    let answer = json!({ "challenge": challenge, "password": PASSWORD });
    app.guest(CENTRAL).host(DOMAIN).post(SETUP, answer).await.assert_error(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn a_second_factor_that_was_turned_off_counts_for_nothing() {
    let app = TestApp::start().await;
    let central = app.api(&app.user("acme", "olive", "owner").await.at(CENTRAL)).await;
    let (secret, _) = app.enable_two_factor(&central).await;
    app.require_two_factor("acme").await;
    let acme = json!({ "tenant_id": app.tenant_id("acme").await });
    let inside = app.guest("acme").bearer(&central.post(SWITCH, acme.clone()).await.tokens().access);

    let both = json!({ "password": PASSWORD, "code": app.next_totp(&secret) });
    central.post("/api/v1/auth/2fa/disable", both).await.ok();

    central.post(SWITCH, acme).await.challenge("TWO_FACTOR_SETUP_REQUIRED");
    inside.me().await.assert_error(401, "UNAUTHENTICATED");
    app.sql("DELETE FROM settings").await;
    inside.me().await.assert_error(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn an_account_without_a_password_enrols_only_soon_after_it_has_been_at_its_provider() {
    let (app, provider) = Provider::start(&[]).await;
    let (olive, browser) = (at_github(1, &app.user("acme", "olive", "owner").await.email), app.guest(CENTRAL));
    app.sql("UPDATE users SET password_hash = NULL").await;
    provider.visit(&browser, "flow=session", &olive).await.is(303);
    app.require_two_factor("acme").await;
    app.wait(601);
    let link = browser.post(SWITCH, json!({ "tenant_id": app.tenant_id("acme").await })).await.text("/url");

    let page = browser.follow(&link).await;

    page.is(403).shows("Acme requires it").shows("Continue with GitHub").hides("name=\"secret\"");
    provider.visit(&browser.on("acme"), "flow=session", &olive).await.redirects_to("/auth/2fa/setup");
    browser.on("acme").get("/auth/2fa/setup").await.is(200).field("secret");
}
