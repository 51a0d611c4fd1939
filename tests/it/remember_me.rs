//! The remember cookie.

use crate::support::*;

async fn remembered(app: &TestApp, person: &Person) -> Agent {
    let browser = app.guest(&person.home);
    browser.sign_in_remembered(person).await.is(303);
    browser
}

#[tokio::test]
async fn it_starts_a_new_session_until_its_row_expires() {
    let app = TestApp::start().await;
    for person in [app.member("acme", "pat").await, app.admin("acme", "ada").await, app.admin(CENTRAL, "root").await] {
        let browser = remembered(&app, &person).await;
        assert!(browser.cookie(&format!("remember_{}_", person.guard)).is_some());
        let old_session = browser.copy("tenantry_session");

        app.wait(86_400);
        assert!(browser.copy("remember_").signed_in().await);
        assert!(!old_session.signed_in().await, "a session that timed out stays dead though its device is back");
        assert!(browser.signed_in().await);
        assert_ne!(browser.cookie("tenantry_session"), old_session.cookie("tenantry_session"));

        app.wait(30 * 86_400);
        assert!(!browser.signed_in().await && browser.cookie("remember_").is_none());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn tabs_that_wake_together_stay_signed_in_as_one_device() {
    let app = TestApp::start().await;
    let closed = remembered(&app, &app.member("acme", "pat").await).await;
    app.wait(86_400);
    let tabs: Vec<_> = (0..6).map(|_| closed.copy("remember_")).collect();

    let pages = join_all(tabs.iter().map(|tab| tab.get("/account"))).await;

    // Whichever tab's cookie the browser keeps, every tab's form works with it.
    for (page, survivor) in pages.iter().zip(tabs.iter().rev()) {
        let form = json!({ "name": "Pat", "csrf_token": page.field("csrf_token") });
        survivor.copy("tenantry_session").form("/account/name", form).await.redirects_to("/account?notice=saved");
    }
    assert_eq!(app.count("grants").await, 1);
}

#[tokio::test]
async fn a_form_left_open_past_the_session_still_goes_through() {
    let app = TestApp::start().await;
    let browser = remembered(&app, &app.member("acme", "pat").await).await;
    let token = browser.get("/account").await.field("csrf_token");
    app.wait(7200);
    browser
        .form("/account/name", json!({ "name": "Pat", "csrf_token": token }))
        .await
        .redirects_to("/account?notice=saved");
}

#[tokio::test]
async fn it_is_per_device_per_realm_and_ends_with_the_sign_out() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let (laptop, desktop) = (remembered(&app, &pat).await, remembered(&app, &pat).await);
    let (stolen, value) = (laptop.copy("remember_"), laptop.cookie("remember_").unwrap());
    let (acme, globex) = (app.tenant_id("acme").await, app.tenant_id("globex").await);
    for (realm, name) in [("globex", format!("remember_web_{globex}")), ("acme", format!("remember_admin_{acme}"))] {
        assert!(!app.guest(realm).holding([(name, value.clone())]).signed_in().await);
    }
    assert!(app.browser(&pat).await.cookie("remember_").is_none());

    laptop.form("/auth/logout", json!({})).await.is(303);

    assert!(
        laptop.cookie("remember_").is_none()
            && !stolen.signed_in().await
            && desktop.copy("remember_").signed_in().await
    );
}

#[tokio::test]
async fn verify_takes_it_as_proof_and_sets_no_cookie() {
    let app = TestApp::start().await;
    let browser = remembered(&app, &app.member("acme", "pat").await).await;
    app.wait(86_400);
    for _ in 0..2 {
        assert!(browser.get("/auth/verify?permission=team.view").await.is(200).set_cookies().is_empty());
    }
    assert!(!browser.copy("tenantry_session").signed_in().await);
}

#[tokio::test]
async fn only_a_device_that_passed_the_second_factor_gets_in_on_it() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let before = remembered(&app, &pat).await.copy("remember_");
    let (secret, _) = app.enable_two_factor(&app.api(&pat).await).await;
    let after = remembered(&app, &pat).await;
    assert!(after.cookie("remember_").is_none());
    after.form("/auth/2fa", json!({ "code": app.next_totp(&secret) })).await.redirects_to("/dashboard");

    app.wait(86_400);

    before.get("/auth/verify").await.is(401);
    assert!(!before.signed_in().await && after.copy("remember_").signed_in().await);
}
