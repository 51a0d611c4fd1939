//! How passwords are read, stored, replaced and changed.

use crate::support::*;

#[tokio::test]
async fn spellings_of_one_email_and_one_password_are_accepted() {
    let app = TestApp::start().await;
    let pat = app
        .person(
            "acme",
            "pat",
            "member",
            json!({ "email": "PAT@example.com ", "password": "Cr\u{e8}me-br\u{fb}l\u{e9}e-7" }),
        )
        .await;
    let typed = Person { email: " Pat@Example.COM ".into(), ..pat };
    assert_eq!(
        app.guest("acme").login(&typed, "Cre\u{300}me-bru\u{302}le\u{301}e-7").await.text("/user/email"),
        "pat@example.com"
    );
}

#[tokio::test]
async fn every_character_of_a_long_passphrase_counts() {
    let app = TestApp::start().await;
    let start = format!("A1 {}", "x".repeat(96));
    let pat = app.person("acme", "pat", "member", json!({ "password": format!("{start}y") })).await;
    app.guest("acme").login(&pat, &format!("{start}y")).await.ok();
    app.guest("acme").login(&pat, &format!("{start}z")).await.is(401);
}

#[tokio::test]
async fn a_hash_with_old_parameters_or_an_old_pepper_is_replaced_at_login() {
    let app = TestApp::start().await;
    let (pat, _) = (app.member("acme", "pat").await, app.member("acme", "sam").await);
    let hashes = async || app.texts("SELECT password_hash FROM users ORDER BY email").await;
    let before = hashes().await;
    assert!(before[0].starts_with("$argon2id$v=19$m=19456,t=2,p=3,keyid=") && before[0] != before[1]);

    let defaults = [("ARGON2_MEMORY_KIB", ""), ("ARGON2_PASSES", "")];
    app.another_node(&defaults).await.unwrap().tokens(&pat).await;
    assert!(hashes().await[0].starts_with("$argon2id$v=19$m=65536,t=4,p=3,keyid="));

    let new_pepper = ("PASSWORD_PEPPER", "a-new-pepper-0123456789abcdef01234567");
    let refusal = app.another_node(&[new_pepper]).await.err().unwrap().to_string();
    assert!(refusal.contains("PASSWORD_PEPPER_PREVIOUS"), "{refusal}");
    app.another_node(&[new_pepper, ("PASSWORD_PEPPER_PREVIOUS", SECRETS[1].1)]).await.unwrap().tokens(&pat).await;
    let without_old = app.another_node(&[new_pepper]).await.unwrap();
    without_old.tokens(&pat).await;
    without_old.guest("acme").login(&Person { email: "sam@example.com".into(), ..pat }, PASSWORD).await.is(401);
}

#[tokio::test]
async fn the_api_forces_a_new_password_at_first_login() {
    let app = TestApp::start().await;
    let (pat, phone) = (app.person("acme", "pat", "member", json!({ "permanent": false })).await, app.guest("acme"));
    let challenge = phone.login(&pat, PASSWORD).await.challenge("PASSWORD_CHANGE_REQUIRED");
    assert_eq!(app.count("grants").await, 0);
    let change = async |password: &str, again: &str| {
        phone
            .post(
                "/api/v1/auth/password",
                json!({ "challenge": challenge, "password": password, "password_confirmation": again }),
            )
            .await
    };

    change("short", "short")
        .await
        .assert_invalid("password", "at least 8 characters, an upper case letter, a digit and a special character");
    change("NO-LOWER-CASE-1", "NO-LOWER-CASE-1").await.assert_invalid("password", "needs a lower case letter.");
    change(NEW_PASSWORD, PASSWORD).await.assert_invalid("password_confirmation", "not the same");
    change(PASSWORD, PASSWORD).await.assert_invalid("password", "differs");
    assert!(phone.bearer(&change(NEW_PASSWORD, NEW_PASSWORD).await.tokens().access).signed_in().await);

    change("Another-One-9", "Another-One-9").await.assert_error(401, "UNAUTHENTICATED");
    phone.login(&pat, PASSWORD).await.is(401);
    phone.login(&pat, NEW_PASSWORD).await.ok();
}

#[tokio::test]
async fn a_challenge_is_bound_to_its_mode_and_lasts_five_minutes() {
    let app = TestApp::start().await;
    let pat = app.person("acme", "pat", "member", json!({ "permanent": false })).await;
    let body = with_new_password(
        json!({ "challenge": app.guest("acme").login(&pat, PASSWORD).await.challenge("PASSWORD_CHANGE_REQUIRED") }),
    );
    let browser = app.guest("acme");
    browser.get("/sanctum/csrf-cookie").await;
    browser.post("/api/v1/auth/password", body.clone()).await.is(401);
    app.wait(301);
    app.guest("acme").post("/api/v1/auth/password", body).await.is(401);
}

#[tokio::test]
async fn the_browser_forces_a_new_password_and_then_goes_on() {
    let app = TestApp::start().await;
    let (pat, browser) = (app.person("acme", "pat", "member", json!({ "permanent": false })).await, app.guest("acme"));
    let login = json!({ "email": pat.email, "password": PASSWORD, "redirect": "/admin/users" });
    browser.form("/auth/login", login).await.redirects_to("/auth/password/change?redirect=%2Fadmin%2Fusers");
    assert!(!browser.signed_in().await);
    let redirect = browser.get("/auth/password/change?redirect=%2Fadmin%2Fusers").await.field("redirect");

    browser.form("/auth/password/change", json!({ "password": "weak" })).await.is(422).shows("aria-invalid");
    browser
        .form("/auth/password/change", with_new_password(json!({ "redirect": redirect })))
        .await
        .redirects_to("/admin/users");
    assert!(browser.signed_in().await);
}

#[tokio::test]
async fn changing_the_password_ends_the_other_grants_in_every_realm() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await;
    let elsewhere = app.api(&app.user("globex", "olive", "owner").await).await;
    let (central, here, this) = (
        app.browser(&Person { home: CENTRAL.into(), ..olive.clone() }).await,
        app.browser(&olive).await,
        app.api(&olive).await,
    );
    let change = async |current| {
        this.post("/api/v1/auth/password", with_new_password(json!({ "current_password": current }))).await
    };
    change("wrong").await.assert_invalid("current_password", "not your current");
    assert!(elsewhere.signed_in().await);

    change(PASSWORD).await.ok();

    assert!(
        this.signed_in().await && !here.signed_in().await && !central.signed_in().await && !elsewhere.signed_in().await
    );
    assert_eq!(app.mail(&olive.email).await.subject, "Your password was changed");
    app.guest("globex").login(&olive, NEW_PASSWORD).await.ok();
}

#[tokio::test]
async fn a_session_cannot_guess_the_current_password_freely() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.admin("acme", "ada").await).await;
    for (current, status) in [("wrong", 422); 5].into_iter().chain([(PASSWORD, 429)]) {
        browser
            .form("/account/password", with_new_password(json!({ "current_password": current })))
            .await
            .is(status)
            .hides(NEW_PASSWORD);
    }
    app.wait(901);
    browser.form("/account/password", with_new_password(json!({ "current_password": PASSWORD }))).await.is(303);
}

#[tokio::test]
async fn a_change_of_password_ends_a_copy_of_this_browsers_own_cookies() {
    let app = TestApp::start().await;
    let (pat, browser) = (app.member("acme", "pat").await, app.guest("acme"));
    browser.sign_in_remembered(&pat).await;
    let copies = [browser.copy("tenantry_session"), browser.copy("remember_"), browser.copy("remember_")];
    assert!(copies[2].signed_in().await);

    browser.form("/account/password", with_new_password(json!({ "current_password": PASSWORD }))).await.is(303);

    assert_eq!(join_all(copies.iter().map(Agent::signed_in)).await, [false; 3]);
    assert!(browser.signed_in().await && browser.copy("remember_").signed_in().await);
    for _ in 0..5 {
        app.guest("acme").at("203.0.113.66").login(&pat, "wrong").await;
    }
    browser.copy("tenantry_device").sign_in(&pat, NEW_PASSWORD).await.is(303);
}
