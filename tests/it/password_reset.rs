//! Forgotten passwords.

use crate::support::*;

pub async fn forgot(agent: &Agent, email: &str) -> Reply {
    agent.post("/api/v1/auth/forgot-password", json!({ "email": email })).await
}

pub async fn reset(agent: &Agent, email: &str, token: &str) -> Reply {
    agent.post("/api/v1/auth/reset-password", with_new_password(json!({ "email": email, "token": token }))).await
}

#[tokio::test]
async fn the_request_answers_alike_because_it_never_looks_for_the_account() {
    use sqlx::Connection;
    let app = TestApp::start().await;
    let (pat, guest) = (app.member("acme", "pat").await, app.guest("acme"));
    let mut database = app.database_of("acme").await;
    let mut lock = database.begin().await.unwrap();
    sqlx::query("LOCK users, admins").execute(&mut *lock).await.unwrap();

    for email in [" Pat@Example.COM ", "nobody@example.com"] {
        assert_eq!(forgot(&guest, email).await.ok(), json!({ "message": "We have emailed your password reset link." }));
    }

    lock.rollback().await.unwrap();
    let mail = app.mail(&pat.email).await;
    assert_eq!(
        mail.link(),
        format!("http://acme.example.test/auth/password/reset?token={}&email=pat%40example.com", mail.token())
    );
    assert!(app.mails("nobody@example.com").await.is_empty());
}

#[tokio::test]
async fn a_reset_ends_every_grant_and_clears_the_lock_but_keeps_the_second_factor() {
    let app = TestApp::start().await;
    let (olive, guest) = (app.user("acme", "olive", "owner").await, app.guest("acme"));
    let central = app.browser(&Person { home: CENTRAL.into(), ..olive.clone() }).await;
    app.enable_two_factor(&central).await;
    for _ in 0..5 {
        guest.login(&olive, "wrong").await;
    }
    forgot(&guest, &olive.email).await.ok();
    let token = app.mail(&olive.email).await.token();

    assert_eq!(
        reset(&guest, " OLIVE@example.com", &token).await.ok(),
        json!({ "message": "Your password has been reset." })
    );

    assert!(!central.signed_in().await);
    guest.login(&olive, NEW_PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    reset(&guest, &olive.email, &token).await.assert_error(400, "INVALID_RESET_TOKEN");
    assert_eq!(app.mail(&olive.email).await.subject, "Your password was changed");
}

#[tokio::test]
async fn a_token_names_one_account_in_one_realm_for_an_hour() {
    let app = TestApp::start().await;
    let (pat, sam, _) =
        (app.member("acme", "pat").await, app.member("acme", "sam").await, app.member("globex", "pat").await);
    let (admin, guest) = (app.admin("acme", "pat").await, app.guest("acme"));
    forgot(&guest, &pat.email).await.ok();
    let [for_admin, for_user] = app.mails(&pat.email).await.try_into().unwrap();
    assert!(for_admin.subject.contains("admin account") && !for_user.subject.contains("admin"));

    reset(&guest.on("globex"), &pat.email, &for_user.token()).await.assert_error(400, "INVALID_RESET_TOKEN");
    reset(&guest, &sam.email, &for_user.token()).await.assert_error(400, "INVALID_RESET_TOKEN");
    reset(&guest, &pat.email, &for_admin.token()).await.ok();
    guest.login(&admin, NEW_PASSWORD).await.ok();
    guest.login(&pat, PASSWORD).await.ok();
    app.wait(3601);
    reset(&guest, &pat.email, &for_user.token()).await.assert_error(400, "INVALID_RESET_TOKEN");
}

#[tokio::test(flavor = "multi_thread")]
async fn of_parallel_uses_one_wins() {
    let app = TestApp::start().await;
    let (pat, guest) = (app.member("acme", "pat").await, app.guest("acme"));
    forgot(&guest, &pat.email).await.ok();
    let token = app.mail(&pat.email).await.token();
    let replies = join_all((0..4).map(|_| reset(&guest, &pat.email, &token))).await;
    assert_eq!((tally(&replies, 200), tally(&replies, 400)), (1, 3));
}

#[tokio::test]
async fn the_page_survives_a_mail_scanner_and_a_weak_password() {
    let app = TestApp::start().await;
    let (root, browser) = (app.admin(CENTRAL, "root").await, app.guest(CENTRAL));
    browser
        .form("/auth/password/reset", json!({ "email": root.email }))
        .await
        .redirects_to("/auth/password/reset?notice=reset-sent");
    let link = app.mail(&root.email).await.link();
    app.guest(CENTRAL).get(&link).await.is(200);
    let page = browser.get(&link).await;
    let named = json!({ "token": page.field("token"), "email": page.field("email") });

    assert_eq!(browser.form("/auth/password/reset", named.clone()).await.is(422).field("token"), page.field("token"));
    browser
        .form("/auth/password/reset", with_new_password(named))
        .await
        .redirects_to("/tenant/login?notice=password-reset");

    browser.get(&link).await.is(400).shows("Ask for a new link");
    browser.sign_in(&root, NEW_PASSWORD).await.is(303);
}

#[tokio::test]
async fn requests_guesses_and_mails_are_limited() {
    let app = TestApp::start().await;
    let (pat, guest) = (app.member("acme", "pat").await, app.guest("acme"));
    for limited in [false, false, false, false, false, true] {
        forgot(&guest, &pat.email).await.is(if limited { 429 } else { 200 });
        reset(&guest, &pat.email, "guess").await.is(if limited { 429 } else { 400 });
    }
    forgot(&guest.at("192.0.2.2"), &pat.email).await.ok();
    assert_eq!(app.mails(&pat.email).await.len(), 5);
}

#[tokio::test]
async fn the_limit_on_reset_mail_shows_nowhere_so_it_tells_nobody_who_has_an_account() {
    let app = TestApp::start().await;
    let (_, stranger) = (app.member("acme", "pat").await, app.api(&app.member("globex", "sam").await).await);
    for email in ["pat@example.com", "nobody@example.com"] {
        for _ in 0..5 {
            forgot(&app.guest("acme"), email).await.ok();
        }
        app.mails(email).await;
        stranger.post("/api/v1/auth/email", json!({ "email": email, "password": PASSWORD })).await.is(200);
        forgot(&app.guest("acme").at("192.0.2.2"), email).await.ok();
    }
}
