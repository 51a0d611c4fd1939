//! An owner jumps from central into one of their tenants.

use super::*;

const SWITCH: &str = "/api/v1/auth/switch-tenant";

async fn jump(app: &TestApp, browser: &Agent) -> String {
    let path = format!("/tenant/provisioning/{}/open", app.tenant_id("acme").await);
    browser.form(&path, json!({})).await.is(303).header("location").into()
}

#[tokio::test]
async fn a_hand_off_works_once_within_a_minute_on_its_own_tenant() {
    let app = TestApp::start().await;
    app.user("globex", "olive", "owner").await;
    let browser = app.browser(&app.user("acme", "olive", "owner").await.at(CENTRAL)).await;
    let link = jump(&app, &browser).await;
    browser.get(&link.replace("//acme.", "//globex.")).await.is(400);
    browser.get(&link).await.redirects_to("/dashboard");
    assert!(browser.on("acme").signed_in().await && !browser.on("globex").signed_in().await);
    app.guest("acme").get(&link).await.is(400);

    let late = jump(&app, &browser).await;
    app.wait(61);
    app.guest("acme").get(&late).await.is(400);
    let orphan = jump(&app, &browser).await;
    browser.form("/auth/logout", json!({})).await.is(303);
    app.guest("acme").get(&orphan).await.is(400);
}

#[tokio::test]
async fn switch_tenant_gives_tokens_or_a_link_for_the_accounts_own_tenants() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await.at(CENTRAL);
    let (phone, browser) = (app.api(&olive).await, app.browser(&olive).await);
    let (acme, globex) =
        (json!({ "tenant_id": app.tenant_id("acme").await }), json!({ "tenant_id": app.tenant_id("globex").await }));
    let there = app.guest("acme").bearer(&phone.post(SWITCH, acme.clone()).await.tokens().access);
    assert_eq!(there.me().await.text("/currentTenant/slug"), "acme");
    there.on(CENTRAL).post(SWITCH, acme.clone()).await.assert_error(403, "CROSS_TENANT");
    phone.post(SWITCH, globex).await.assert_error(403, "FORBIDDEN");
    browser
        .get(&browser.post(SWITCH, acme.clone()).await.hides("access_token").text("/url"))
        .await
        .redirects_to("/dashboard");

    set_acme(&app, json!({ "require_two_factor": true })).await;
    phone.post(SWITCH, acme.clone()).await.challenge("TWO_FACTOR_SETUP_REQUIRED");
    app.set_status("acme", "suspended").await;
    phone.post(SWITCH, acme).await.assert_error(403, "TENANT_SUSPENDED");
}
