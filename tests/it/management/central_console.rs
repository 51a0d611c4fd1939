//! Each form of the central console does its job, and its pages show the result.

use super::*;

async fn start() -> (TestApp, Agent) {
    let app = TestApp::start().await;
    let browser = app.browser(&app.admin(CENTRAL, "root").await).await;
    (app, browser)
}

#[tokio::test]
async fn the_overview_counts_sign_ins_and_failures_on_all_hosts() {
    let (app, browser) = start().await;
    let pat = app.member("acme", "pat").await;
    app.api(&pat).await;
    app.guest("acme").login(&pat, NEW_PASSWORD).await.is(401);
    assert_eq!(
        app.texts("SELECT sum(successes) || ' ' || sum(failures) FROM daily_logins HAVING count(*) > 0").await,
        ["2 1"]
    );
    browser.get("/saas/admin").await.shows("Sign-ins and failures").shows("Globex");
    browser.get("/saas/admin/login-attempts").await.shows("root@example.com").hides(&pat.email);
}

#[tokio::test]
async fn tenants() {
    let (app, browser) = start().await;
    browser
        .submit("/saas/admin/tenants/new", json!({ "slug": "initech", "name": "Initech" }))
        .await
        .shows("initech.example.test");
    browser.get("/saas/admin/tenants?q=init").await.shows("Initech").hides("Globex");
    let page = format!("/saas/admin/tenants/{}", app.tenant_id("initech").await);
    let act = async |action: &str, fields| browser.submit(&format!("{page}/{action}"), fields).await;
    act("name", json!({ "name": "Hooli", "slug": "hooli" })).await.shows("hooli.example.test");
    act("subscription", json!({ "subscription_status": "trialing", "plan": "Gold" })).await.shows("Gold");
    act("owners", json!({ "email": "nina@example.com" })).await;
    let accept = with_new_password(json!({ "token": app.mail("nina@example.com").await.token(), "name": "Nina" }));
    app.guest("hooli").post("/api/v1/auth/invitations/accept", accept).await.ok();
    act("status", json!({ "status": "suspended" })).await.shows("Resume").shows("nina@example.com");

    browser.form(&format!("{page}/delete"), json!({ "confirm": "initech" })).await.is(422).shows("Nothing was deleted");
    act("delete", json!({ "confirm": "hooli" })).await.hides("Hooli").shows("slugs/hooli/release");
    browser
        .submit("/saas/admin/tenants/slugs/hooli/release", json!({}))
        .await
        .hides("slugs/hooli")
        .shows("slugs/initech");
    browser.get("/saas/admin/audit").await.shows("tenant.suspended").shows("tenant.deleted").shows("slug.released");
}

#[tokio::test]
async fn accounts_and_admins() {
    let (app, browser) = start().await;
    let olive = app.user("acme", "olive", "owner").await;
    app.member("globex", "olive").await;
    browser
        .get("/saas/admin/accounts?email=olive@example.com")
        .await
        .shows("Platform account")
        .shows("Acme")
        .shows("Globex");
    browser
        .submit(&format!("/saas/admin/accounts/{}/status", olive.id), json!({ "status": "suspended" }))
        .await
        .shows("Resume");
    manage_admins(&app, &browser, "/saas/admin/admins").await;
}
