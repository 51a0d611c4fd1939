//! Each form of the tenant console does its job, and its pages show the result.

use super::*;

async fn start() -> (TestApp, Agent) {
    let app = TestApp::start().await;
    let browser = app.browser(&app.user("acme", "olive", "owner").await).await;
    (app, browser)
}

#[tokio::test]
async fn people() {
    let (app, browser) = start().await;
    browser.form("/admin/users/new", json!({ "email": "nope", "name": "Kept" })).await.is(422).shows("Kept");
    let new = json!({ "email": "sam@example.com", "name": "<b>Sam</b>", "password": "", "username": "", "roles": ["member"] });
    browser.submit("/admin/users/new", new).await.shows("sam@example.com").hides("<b>Sam");
    browser.get("/admin/users?q=sam").await.shows("sam@example.com").hides("<b>Sam");
    browser.get("/admin/users?q=nobody").await.shows("Nobody found");
    browser.get("/admin/users/export").await.shows("sam@example.com");

    let pat = app.member("acme", "pat").await;
    let (phone, page) = (app.api(&pat).await, format!("/admin/users/{}", pat.id));
    let act = async |action: &str, fields| browser.submit(&format!("{page}/{action}"), fields).await;
    app.enable_two_factor(&phone).await;
    lock_out(&app, &pat).await;
    browser.get(&page).await.shows("Locked").shows("Reset two-factor").shows("The role Member");
    act("sign-out", json!({})).await;
    assert!(!phone.signed_in().await);
    act("unlock", json!({})).await.hides("Locked");
    act("reset-two-factor", json!({})).await.hides("Reset two-factor");
    act("roles", json!({ "roles": ["manager"] })).await.shows("The role Manager");
    act("permissions/team.view", json!({ "effect": "deny" })).await.shows("A denial for this person");
    act("permissions/team.view", json!({})).await.hides("A denial for this person");
    act("status/suspended", json!({})).await.shows("Reactivate");
    act("delete", json!({})).await.hides(&pat.email);
    browser
        .get("/admin/audit?action=user.&q=pat")
        .await
        .shows("user.deleted")
        .shows("active → suspended")
        .hides("login.failed");
    browser.get("/admin/audit?format=csv").await.shows("user.unlocked,olive@example.com");
    browser.get("/admin/login-attempts?q=locked").await.shows(&pat.email);
}

#[tokio::test]
async fn invitations_and_admins() {
    let (app, browser) = start().await;
    browser
        .submit("/admin/invitations", json!({ "email": "pat@example.com", "roles": ["member"] }))
        .await
        .shows("pat@example.com");
    let id = browser.column("/invitations", "id").await.remove(0);
    browser.submit(&format!("/admin/invitations/{id}/resend"), json!({})).await;
    assert_eq!(app.mails("pat@example.com").await.len(), 2);
    browser.submit(&format!("/admin/invitations/{id}/withdraw"), json!({})).await.shows("No invitation is waiting");
    manage_admins(&app, &browser, "/admin/admins").await;
}

#[tokio::test]
async fn roles() {
    let (_app, browser) = start().await;
    browser
        .submit("/admin/roles", json!({ "name": "matrix", "label": "Editor", "permissions": ["team.view"] }))
        .await
        .shows("Editor");
    browser
        .submit("/admin/roles/matrix", json!({ "label": "Writer", "permissions": ["audit.view"] }))
        .await
        .shows("Writer");
    browser.get("/admin/roles/matrix").await.shows("Writer");
    let cell = async |change| browser.submit("/admin/roles/matrix/override", json!({ "change": change })).await;
    cell("member audit.view on").await.shows("member audit.view default");
    assert_eq!(browser.read("/roles/member").await.ok()["overrides"], json!({ "audit.view": true }));
    cell("member audit.view default").await.shows("member audit.view on");
    browser.submit("/admin/roles/matrix/delete", json!({})).await.hides("Writer");
}

#[tokio::test]
async fn settings_and_api_keys() {
    let (app, browser) = start().await;
    browser
        .submit("/admin/settings/look", json!({ "name": "Acme Labs", "logo_url": "", "color": "#0a7d55" }))
        .await
        .shows("Acme Labs");
    browser
        .submit("/admin/settings/access", json!({ "sign_up": "domains", "sign_up_domains": "a.test; b.test" }))
        .await
        .shows("a.test, b.test");
    let made =
        browser.form("/admin/api-keys", json!({ "name": "Sync", "permissions": ["team.view"], "days": "30" })).await;
    let secret = format!("tnk_{}", made.between("tnk_", "<"));
    let key = app.guest("acme").bearer(&secret);
    key.read("/users").await.ok();
    browser.get("/admin/api-keys").await.shows("Sync").hides(&secret);
    let id = browser.column("/api-keys", "id").await.remove(0);
    browser.submit(&format!("/admin/api-keys/{id}/revoke"), json!({})).await.shows("no keys yet");
    key.read("/users").await.is(401);
}
