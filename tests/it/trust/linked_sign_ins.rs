//! Browser sign-ins that hand-offs have linked: central, then a subdomain, then a custom domain.

use super::*;

/// One browser, on each of the three hosts.
async fn chain(app: &TestApp, olive: &Person) -> [Agent; 3] {
    let central = app.browser(&olive.at(CENTRAL)).await;
    let acme = json!({ "tenant_id": app.tenant_id("acme").await });
    central.get(&central.post("/api/v1/auth/switch-tenant", acme).await.text("/url")).await.is(303);
    let domain = central.on("acme").continue_to(DOMAIN).await;
    [central.clone(), central.on("acme"), domain]
}

async fn signed_in(chain: &[Agent; 3]) -> [bool; 3] {
    [chain[0].signed_in().await, chain[1].signed_in().await, chain[2].signed_in().await]
}

#[tokio::test]
async fn they_sign_out_together_but_a_custom_domain_signs_nobody_out_of_its_source() {
    let (app, olive) = with_domain().await;
    let separate = [app.browser(&olive.at(CENTRAL)).await, app.browser(&olive).await];
    for (host, left) in [(0, [false, false, false]), (1, [false, false, false]), (2, [true, true, false])] {
        let chain = chain(&app, &olive).await;
        chain[host].form("/auth/logout", json!({})).await.is(303);
        assert_eq!(signed_in(&chain).await, left, "after signing out on {}", chain[host].host);
    }
    assert!(separate[0].signed_in().await && separate[1].signed_in().await);
}

#[tokio::test]
async fn a_tenant_that_ends_a_sign_in_ends_none_on_central() {
    let (app, olive) = with_domain().await;
    let chain = chain(&app, &olive).await;
    let held = app.guest("acme").holding(chain[2].cookies());
    held.post("/api/v1/auth/logout", json!({})).await.ok();
    assert_eq!(signed_in(&chain).await, [true, true, false]);

    app.api(&olive).await.delete(&format!("/api/v1/admin/users/{}/devices", olive.id)).await.is(204);

    assert_eq!(signed_in(&chain).await, [true, false, false]);
}

#[tokio::test]
async fn the_scope_device_ends_one_sign_in_alone() {
    let (app, olive) = with_domain().await;
    let chain = chain(&app, &olive).await;
    chain[1].post("/api/v1/auth/logout", json!({ "scope": "device" })).await.ok();
    assert_eq!(signed_in(&chain).await, [true, false, true]);
}

#[tokio::test]
async fn a_source_that_only_idles_ends_nothing() {
    let (app, olive) = with_domain().await;
    let chain = chain(&app, &olive).await;
    for _ in 0..2 {
        app.wait(1200);
        assert!(chain[2].signed_in().await);
    }
    assert_eq!(signed_in(&chain).await, [false, false, true]);
}

#[tokio::test]
async fn the_browser_that_changes_the_password_outlives_its_source() {
    let (app, olive) = with_domain().await;
    let chain = chain(&app, &olive).await;
    chain[1].post("/api/v1/auth/password", with_new_password(json!({ "current_password": PASSWORD }))).await.ok();
    assert_eq!(signed_in(&chain).await, [false, true, false]);
}
