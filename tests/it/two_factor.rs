//! The second factor, on every way in.

use crate::support::*;

async fn answer(app: &TestApp, person: &Person, code: &str) -> Reply {
    let challenge = app.guest(&person.home).login(person, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    app.guest(&person.home).post("/api/v1/auth/2fa/challenge", json!({ "challenge": challenge, "code": code })).await
}

async fn enrolled(role: &str) -> (TestApp, Person, Agent, String, Vec<String>) {
    let app = TestApp::start().await;
    let pat = app.user("acme", "pat", role).await;
    let phone = app.api(&pat).await;
    let (secret, codes) = app.enable_two_factor(&phone).await;
    (app, pat, phone, secret, codes)
}

#[tokio::test]
async fn it_is_switched_on_only_by_a_right_code() {
    let app = TestApp::start().await;
    app.tenant("school", "Acme: School & Co").await;
    let pat = app.member("school", "pat").await;
    let phone = app.api(&pat).await;
    phone.post("/api/v1/auth/2fa/setup", json!({ "password": "wrong" })).await.assert_invalid("password", "current");
    let begun = phone.post("/api/v1/auth/2fa/setup", json!({ "password": PASSWORD })).await;
    let (secret, issuer) = (begun.text("/secret"), "Acme%20School%20%26%20Co");
    assert_eq!(
        begun.text("/otpauth_url"),
        format!("otpauth://totp/{issuer}:pat%40example.com?secret={secret}&issuer={issuer}")
    );

    phone
        .post("/api/v1/auth/2fa/confirm", json!({ "code": app.totp(&secret, 600) }))
        .await
        .assert_error(401, "INVALID_TWO_FACTOR_CODE");
    let other = app.api(&pat).await;
    let confirmed = phone.post("/api/v1/auth/2fa/confirm", json!({ "code": app.totp(&secret, 0) })).await.ok();

    assert_eq!(confirmed["recovery_codes"].as_array().unwrap().len(), 10);
    assert!(phone.signed_in().await && !other.signed_in().await);
    assert_eq!(app.mail(&pat.email).await.subject, "Two-factor authentication was turned on");
    phone.post("/api/v1/auth/2fa/setup", json!({ "password": PASSWORD })).await.assert_error(409, "CONFLICT");
}

#[tokio::test]
async fn a_code_may_be_spaced_early_or_late_and_works_once() {
    let (app, pat, _, secret, recovery) = enrolled("member").await;
    for offset in [-30, 0, 30] {
        app.next_totp(&secret);
        let code = app.totp(&secret, offset);
        answer(&app, &pat, &format!("{} {}", &code[..3], &code[3..])).await.tokens();
        answer(&app, &pat, &code).await.assert_error(401, "INVALID_TWO_FACTOR_CODE");
    }
    app.wait(900);
    answer(&app, &pat, &app.totp(&secret, -60)).await.is(401);
    answer(&app, &pat, &recovery[0].to_uppercase()).await.tokens();
    answer(&app, &pat, &recovery[0]).await.is(401);
}

#[tokio::test(flavor = "multi_thread")]
async fn guesses_are_limited_per_account_and_a_right_password_resets_nothing() {
    let (app, pat, _, secret, _) = enrolled("member").await;
    let challenge = app.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    let agents: Vec<_> = (0..20).map(|n| app.guest("acme").at(&format!("198.51.100.{n}"))).collect();
    let guess = json!({ "challenge": challenge, "code": app.totp(&secret, 3000) });

    let replies = join_all(agents.iter().map(|agent| agent.post("/api/v1/auth/2fa/challenge", guess.clone()))).await;

    assert_eq!((tally(&replies, 401), tally(&replies, 429)), (5, 15));
    answer(&app, &pat, &app.next_totp(&secret)).await.assert_error(429, "TOO_MANY_REQUESTS");
    app.wait(900);
    answer(&app, &pat, &app.next_totp(&secret)).await.tokens();
}

#[tokio::test]
async fn a_challenge_opens_its_own_step_once() {
    let (app, pat, _, secret, _) = enrolled("member").await;
    let guest = app.guest("acme");
    let challenge = guest.login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    guest.bearer(&challenge).me().await.is(401);
    guest.post("/api/v1/auth/2fa/setup", json!({ "challenge": challenge })).await.is(401);
    guest.post("/api/v1/auth/password", with_new_password(json!({ "challenge": challenge }))).await.is(401);
    for status in [200, 401] {
        guest
            .post("/api/v1/auth/2fa/challenge", json!({ "challenge": challenge, "code": app.next_totp(&secret) }))
            .await
            .is(status);
    }
}

#[tokio::test]
async fn a_platform_account_is_asked_at_every_door_and_each_code_is_spent_for_all() {
    let (app, olive, phone, secret, _) = enrolled("owner").await;
    let elsewhere = app.user("globex", "pat", "owner").await;
    for realm in [CENTRAL, "acme", "globex"] {
        let browser = app.guest(realm);
        browser.sign_in(&olive, PASSWORD).await.redirects_to("/auth/2fa");
        assert!(!browser.signed_in().await);
        browser.form("/auth/2fa", json!({ "code": "no" })).await.is(401).shows("aria-invalid");
        browser.form("/auth/2fa", json!({ "code": app.next_totp(&secret) })).await.is(303);
        assert!(browser.signed_in().await);
    }
    answer(&app, &elsewhere, &app.totp(&secret, 0)).await.is(401);

    let change = |code: &str| with_new_password(json!({ "current_password": PASSWORD, "code": code }));
    phone.post("/api/v1/auth/password", change("")).await.assert_invalid("code", "Enter a code");
    phone.post("/api/v1/auth/password", change(&app.next_totp(&secret))).await.ok();
}

#[tokio::test]
async fn switching_it_off_or_replacing_codes_needs_both_factors() {
    let (app, pat, phone, secret, old_codes) = enrolled("admin").await;
    for path in ["/api/v1/auth/2fa/recovery-codes", "/api/v1/auth/2fa/disable"] {
        phone.post(path, json!({ "password": PASSWORD })).await.assert_invalid("code", "Enter");
        phone
            .post(path, json!({ "password": "wrong", "code": app.next_totp(&secret) }))
            .await
            .assert_invalid("password", "current");
        phone
            .post(path, json!({ "password": PASSWORD, "code": "wrong" }))
            .await
            .assert_error(401, "INVALID_TWO_FACTOR_CODE");
        answer(&app, &pat, &old_codes[path.len() % 10]).await.is(if path.ends_with("disable") { 401 } else { 200 });
        phone.post(path, json!({ "password": PASSWORD, "code": app.totp(&secret, 0) })).await.ok();
    }
    app.tokens(&pat).await;
    assert_eq!(app.mail(&pat.email).await.subject, "Two-factor authentication was turned off");
}

#[tokio::test]
async fn a_tenant_that_requires_it_leads_api_users_through_set_up() {
    let app = TestApp::start().await;
    let (sam, pat) = (
        app.api(&app.member("acme", "sam").await).await,
        app.person("acme", "pat", "member", json!({ "permanent": false })).await,
    );
    app.require_two_factor("acme").await;
    assert!(!sam.signed_in().await);
    app.tokens(&app.member("globex", "pat").await).await;

    let guest = app.guest("acme");
    let challenge = guest.login(&pat, PASSWORD).await.challenge("TWO_FACTOR_SETUP_REQUIRED");
    let secret = guest.post("/api/v1/auth/2fa/setup", json!({ "challenge": challenge })).await.text("/secret");
    let confirmed =
        guest.post("/api/v1/auth/2fa/confirm", json!({ "challenge": challenge, "code": app.totp(&secret, 0) })).await;
    let body = with_new_password(json!({ "challenge": confirmed.challenge("PASSWORD_CHANGE_REQUIRED") }));
    let phone = guest.bearer(&guest.post("/api/v1/auth/password", body).await.tokens().access);

    let both = json!({ "password": NEW_PASSWORD, "code": confirmed.text("/data/recovery_codes/9") });
    phone.post("/api/v1/auth/2fa/disable", both).await.assert_error(403, "FORBIDDEN").shows("required");
}

#[tokio::test]
async fn the_operator_can_require_it_of_all_admins() {
    let app = TestApp::with(&[("REQUIRE_ADMIN_2FA", "true")]).await;
    app.tokens(&app.member("acme", "pat").await).await;
    for (admin, home) in [(app.admin(CENTRAL, "root").await, "/saas/admin"), (app.admin("acme", "ada").await, "/admin")]
    {
        let browser = app.guest(&admin.home);
        browser.sign_in(&admin, PASSWORD).await.redirects_to("/auth/2fa/setup");
        let secret = browser.get("/auth/2fa/setup").await.shows("data:image/svg+xml").field("secret");
        assert_eq!(
            browser.form("/auth/2fa/setup", json!({ "secret": secret, "code": "1" })).await.is(401).field("secret"),
            secret
        );
        assert_eq!(
            browser.get("/auth/2fa/setup").await.field("secret"),
            secret,
            "a reload keeps the key that was scanned"
        );
        browser.get(home).await.is(303);
        browser.form("/auth/2fa/setup", json!({ "code": app.totp(&secret, 0) })).await.is(200).shows("recovery codes");
        browser.get(home).await.is(200);
    }
}

#[tokio::test]
async fn the_account_page_shows_a_pending_key_only_to_who_has_seen_it() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.member("acme", "pat").await).await;
    let secret = browser.form("/account/two-factor/setup", json!({ "password": PASSWORD })).await.field("secret");
    browser.get("/account/two-factor").await.hides(&secret);
    browser.form("/account/two-factor/confirm", json!({ "secret": secret, "code": "1" })).await.is(401).shows(&secret);
    browser
        .form("/account/two-factor/confirm", json!({ "code": app.totp(&secret, 0) }))
        .await
        .shows("Save your recovery codes");
    browser.get("/account/two-factor").await.shows("10 of 10");
    browser
        .form("/account/two-factor/disable", json!({ "password": PASSWORD, "code": app.next_totp(&secret) }))
        .await
        .is(303);
}

#[tokio::test]
async fn the_longest_names_still_fit_into_the_qr_code() {
    let app = TestApp::start().await;
    app.tenant("school", &"学".repeat(200)).await;
    let pat = app.member("school", &"𠀀".repeat(240)).await;
    let browser = app.browser(&pat).await;
    let password = json!({ "password": PASSWORD });

    browser.form("/account/two-factor/setup", password.clone()).await.is(200).shows("data:image/svg+xml");

    let link = url::Url::parse(&browser.post("/api/v1/auth/2fa/setup", password).await.text("/otpauth_url")).unwrap();
    assert_eq!(link.query_pairs().find(|(name, _)| name == "issuer").unwrap().1, "学".repeat(33));
}
