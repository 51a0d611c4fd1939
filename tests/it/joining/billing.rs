//! The billing portal, and the flags that it feeds.

use super::*;

#[tokio::test]
async fn the_portal_shows_the_subscription_and_takes_details() {
    let app = TestApp::start().await;
    let owner = app.browser(&app.user("acme", "olive", "owner").await.at(CENTRAL)).await;
    let (root, id) = (app.browser(&app.admin(CENTRAL, "root").await).await, app.tenant_id("acme").await);
    app.member("acme", "pat").await;
    let flags = async || {
        let tenant = &owner.me().await.ok()["user"]["tenants"][0];
        (
            tenant["has_active_subscription"] == true,
            tenant["has_billing_details"] == true,
            tenant["onboarding_completed_at"].is_string(),
        )
    };
    assert_eq!(flags().await, (false, false, false));

    let subscription = json!({ "subscription_status": "active", "plan": "Gold" });
    root.call("PATCH", &format!("/api/v1/admin/tenants/{id}"), subscription).await.ok();
    assert_eq!(flags().await, (true, false, false));
    let details =
        json!({ "company": "Acme Ltd", "email": "ap@example.com", "address": "1 Main St", "country": "Malta" });
    owner.form(&format!("/billing/{id}/details"), json!({ "company": "Acme Ltd" })).await.is(422).shows("Acme Ltd");
    owner.form(&format!("/billing/{id}/details"), details).await.is(303);
    assert_eq!(flags().await, (true, true, true));
    owner.get(&format!("/billing/{id}")).await.shows("Gold").shows("1 Main St").shows(">2<");
    root.get(&format!("/saas/admin/tenants/{id}")).await.shows("1 Main St");
}

#[tokio::test]
async fn only_that_tenants_owners_get_in() {
    let app = TestApp::start().await;
    let owner = app.browser(&app.user("acme", "olive", "owner").await.at(CENTRAL)).await;
    let id = app.tenant_id("globex").await;
    owner.get(&format!("/billing/{id}")).await.is(404);
    owner.form(&format!("/billing/{id}/details"), json!({})).await.is(404);
    app.user("globex", "olive", "owner").await;
    app.sql(&format!("UPDATE users SET roles = '{{manager}}' WHERE tenant_id = '{id}'")).await;
    owner.get(&format!("/billing/{id}")).await.is(403);
}
