//! Changing one's name and email address.

use crate::password_reset::{forgot, reset};
use crate::support::*;

#[tokio::test]
async fn a_platform_accounts_new_name_reaches_its_tenants() {
    let app = TestApp::start().await;
    let olive = app.api(&app.user("acme", "olive", "owner").await).await;
    let elsewhere = app.browser(&app.user("globex", "olive", "owner").await).await;
    olive.call("PATCH", "/api/v1/auth/me", json!({ "name": "x".repeat(201) })).await.assert_invalid("name", "200");
    olive.call("PATCH", "/api/v1/auth/me", json!({ "name": "Olive Oyl" })).await.ok();
    elsewhere.get("/admin/users").await.shows("Olive Oyl");
}

#[tokio::test]
async fn a_new_address_is_confirmed_first_and_the_old_one_is_told() {
    let app = TestApp::start().await;
    let (pat, guest) = (app.member("acme", "pat").await, app.guest("acme"));
    let (browser, moved) = (app.browser(&pat).await, Person { email: "new@example.com".into(), ..pat.clone() });
    let (secret, _) = app.enable_two_factor(&browser).await;
    forgot(&guest, &pat.email).await.ok();
    let reset_token = app.mail(&pat.email).await.token();
    let ask = async |password: &str, code: &str| {
        browser.form("/account/email", json!({ "email": "New@example.com", "password": password, "code": code })).await
    };
    ask("wrong", &app.next_totp(&secret)).await.is(422);
    ask(PASSWORD, "wrong").await.is(401);
    ask(PASSWORD, &app.totp(&secret, 0)).await.is(303);

    let mail = app.mail(&moved.email).await;
    guest.copy("").get(&mail.link()).await.is(200);
    assert_eq!(browser.me().await.text("/user/email"), pat.email);
    browser.form("/auth/email/verify", json!({ "token": mail.token() })).await.is(303);

    assert!(app.mail(&pat.email).await.text.contains("is now new@example.com"));
    guest.login(&pat, PASSWORD).await.is(401);
    guest.login(&moved, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    guest.on(CENTRAL).login(&moved, PASSWORD).await.assert_error(403, "WRONG_DOMAIN");
    reset(&guest, &pat.email, &reset_token).await.is(400);
    browser.get(&mail.link()).await.is(400);
}

#[tokio::test]
async fn a_platform_accounts_address_must_be_free_in_each_of_its_tenants() {
    let app = TestApp::start().await;
    let olive = app.api(&app.user("acme", "olive", "owner").await).await;
    let (elsewhere, _) = (app.user("globex", "olive", "owner").await, app.member("globex", "taken").await);
    let ask = async |email| olive.post("/api/v1/auth/email", json!({ "email": email, "password": PASSWORD })).await;
    let confirm =
        async |email| olive.post("/api/v1/auth/email/verify", json!({ "token": app.mail(email).await.token() })).await;
    ask("taken@example.com").await.assert_error(409, "CONFLICT");
    ask("late@example.com").await.ok();
    app.member("globex", "late").await;
    confirm("late@example.com").await.assert_error(409, "CONFLICT");

    ask("free@example.com").await.ok();
    confirm("free@example.com").await.ok();
    app.tokens(&Person { email: "free@example.com".into(), ..elsewhere }).await;
}

#[tokio::test]
async fn a_change_of_password_calls_off_a_pending_change_of_address() {
    let app = TestApp::start().await;
    let pat = app.api(&app.member("acme", "pat").await).await;
    pat.post("/api/v1/auth/email", json!({ "email": "thief@example.com", "password": PASSWORD })).await.ok();
    pat.post("/api/v1/auth/password", with_new_password(json!({ "current_password": PASSWORD }))).await.ok();
    pat.post("/api/v1/auth/email/verify", json!({ "token": app.mail("thief@example.com").await.token() }))
        .await
        .is(400);
}

#[tokio::test]
async fn verifying_takes_the_link_and_the_account() {
    let app = TestApp::start().await;
    let (pat, sam) = (app.member("acme", "pat").await, app.member("acme", "sam").await);
    app.sql("UPDATE users SET email_verified = false").await;
    let phone = app.api(&pat).await;
    phone.post("/api/v1/auth/email/verification", json!({})).await.ok();
    let token = app.mail(&pat.email).await.token();

    app.browser(&sam).await.form("/auth/email/verify", json!({ "token": token })).await.is(422);
    app.guest("acme").post("/api/v1/auth/email/verify", json!({ "token": token, "password": "wrong" })).await.is(422);
    assert_eq!(phone.me().await.ok()["user"]["email_verified"], false);
    app.guest("acme").post("/api/v1/auth/email/verify", json!({ "token": token, "password": PASSWORD })).await.ok();
    assert_eq!(phone.me().await.ok()["user"]["email_verified"], true);
}
