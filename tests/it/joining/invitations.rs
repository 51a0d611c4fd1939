//! Sending invitations, and every way of accepting one.

use super::*;

const INVITATIONS: &str = "/api/v1/admin/invitations";
const ACCEPT: &str = "/api/v1/auth/invitations/accept";

async fn start() -> (TestApp, Agent) {
    let app = TestApp::start().await;
    let owner = app.api(&app.user("acme", "olive", "owner").await).await;
    (app, owner)
}

async fn invite(app: &TestApp, sender: &Agent, name: &str, role: &str) -> Mail {
    let email = format!("{name}@example.com");
    sender.post(INVITATIONS, json!({ "email": email, "roles": [role] })).await.is(201);
    app.mail(&email).await
}

async fn as_newcomer(app: &TestApp, mail: &Mail) -> Reply {
    app.guest("acme").post(ACCEPT, with_new_password(json!({ "token": mail.token(), "name": "Pat" }))).await
}

#[tokio::test]
async fn a_newcomer_gets_a_local_account_with_the_invited_roles() {
    let (app, owner) = start().await;
    owner.post(INVITATIONS, json!({ "email": " Pat@Example.COM ", "roles": ["manager"] })).await.is(201).hides("token");
    let (mail, browser) = (app.mail("pat@example.com").await, app.guest("acme"));
    assert!(!app.dump().await.contains(&mail.token()));
    app.guest("acme").get(&mail.link()).await.shows("Join Acme");
    app.guest("globex").get(&mail.link().replace("//acme.", "//globex.")).await.is(400);
    let fields = with_new_password(json!({ "token": mail.token(), "name": "Pat" }));
    browser.form("/auth/invitation", fields).await.redirects_to("/dashboard");
    let user = &browser.me().await.ok()["user"];
    assert_eq!((&user["roles"], &user["email_verified"]), (&json!(["manager"]), &json!(true)));
    assert_eq!(app.count("users WHERE tenant_id IS NULL").await, 1);
    as_newcomer(&app, &mail).await.is(400);
    owner.post(INVITATIONS, json!({ "email": "pat@example.com" })).await.assert_error(409, "CONFLICT");
}

#[tokio::test]
async fn a_link_dies_when_it_is_resent_withdrawn_or_a_week_old() {
    let (app, owner) = start().await;
    let first = invite(&app, &owner, "pat", "member").await;
    owner.post(INVITATIONS, json!({ "email": "pat@example.com" })).await.assert_error(409, "CONFLICT");
    let path = format!("{INVITATIONS}/{}", owner.get(&format!("{INVITATIONS}?q=PAT")).await.text("/data/0/id"));
    owner.post(&format!("{path}/resend"), json!({})).await.ok();
    let second = app.mail("pat@example.com").await;
    as_newcomer(&app, &first).await.is(400);
    app.guest("acme").get(&second.link()).await.is(200);
    owner.delete(&path).await.is(204);
    as_newcomer(&app, &second).await.is(400);

    let old = invite(&app, &owner, "sam", "member").await;
    app.wait(7 * 86_400 + 1);
    as_newcomer(&app, &old).await.is(400);
    let admin = app.api(&app.admin("acme", "ada").await).await;
    assert_eq!(admin.get(INVITATIONS).await.ok()["data"][0]["expired"], true);
    as_newcomer(&app, &invite(&app, &admin, "sam", "member").await).await.ok();
}

#[tokio::test]
async fn a_platform_account_proves_itself_and_then_belongs_to_both_tenants() {
    let (app, owner) = start().await;
    let gil = app.user("globex", "gil", "owner").await;
    let central = app.api(&gil.at(CENTRAL)).await;
    let (secret, _) = app.enable_two_factor(&central).await;
    let mail = invite(&app, &owner, "gil", "member").await;
    app.guest("acme").get(&mail.link()).await.shows("current_password");
    let accept = async |password: &str, code: &str| {
        app.guest("acme")
            .post(ACCEPT, json!({ "token": mail.token(), "current_password": password, "code": code }))
            .await
    };
    accept(NEW_PASSWORD, "").await.assert_invalid("current_password", "");
    accept(PASSWORD, "").await.assert_invalid("code", "");
    assert_eq!(accept(PASSWORD, &app.next_totp(&secret)).await.text("/user/id"), gil.id);

    let me = central.me().await;
    let places = [0, 1].map(|n| ["slug", "user_role"].map(|field| me.text(&format!("/user/tenants/{n}/{field}"))));
    assert_eq!(places, [["acme", "member"], ["globex", "owner"]]);
    let switched =
        central.post("/api/v1/auth/switch-tenant", json!({ "tenant_id": app.tenant_id("acme").await })).await;
    assert_eq!(switched.ok()["user"]["permissions"], json!(["team.view"]));
}

#[tokio::test]
async fn an_owner_who_is_signed_in_on_central_accepts_there() {
    let (app, owner) = start().await;
    let gil = app.browser(&app.user("globex", "gil", "owner").await.at(CENTRAL)).await;
    let other = app.browser(&app.user("globex", "gus", "owner").await.at(CENTRAL)).await;
    let (token, path) = (
        invite(&app, &owner, "gil", "manager").await.token(),
        format!("/tenant/invitation/{}", app.tenant_id("acme").await),
    );
    other.form(&path, json!({ "token": token })).await.is(403);
    gil.get(&format!("{path}?token={token}")).await.shows("Join Acme");
    gil.get(gil.form(&path, json!({ "token": token })).await.is(303).header("location"))
        .await
        .redirects_to("/dashboard");
    assert!(gil.on("acme").can("team.invite").await);
}

#[tokio::test]
async fn a_verified_platform_account_is_not_touched_by_a_new_password() {
    let (app, owner) = start().await;
    let gil = app.user("globex", "gil", "owner").await;
    app.user("globex", "gus", "owner").await;
    assert_ne!(as_newcomer(&app, &invite(&app, &owner, "gil", "member").await).await.text("/user/id"), gil.id);
    login(&app, "globex", "gil", PASSWORD).await.ok();
    login(&app, "acme", "gil", PASSWORD).await.is(401);

    let mail = invite(&app, &owner, "gus", "owner").await;
    as_newcomer(&app, &mail).await.assert_error(409, "CONFLICT");
    let fields = json!({ "token": mail.token(), "current_password": PASSWORD });
    app.guest("acme").form("/auth/invitation", fields).await.redirects_to("/dashboard");
}

#[tokio::test]
async fn a_new_owner_gets_a_platform_account() {
    let (app, owner) = start().await;
    as_newcomer(&app, &invite(&app, &owner, "pat", "owner").await).await.ok();
    assert_eq!(login(&app, CENTRAL, "pat", NEW_PASSWORD).await.text("/user/tenants/0/user_role"), "owner");
}

#[tokio::test]
async fn an_unverified_account_is_verified_with_its_password_and_claimed_without() {
    let (app, owner) = start().await;
    let (honest, squatter) = (register(&app, "nina", "Initech").await, register(&app, "noah", "Hooli").await);
    let proof =
        json!({ "token": invite(&app, &owner, "nina", "member").await.token(), "current_password": NEW_PASSWORD });
    app.guest("acme").post(ACCEPT, proof).await.ok();
    assert_eq!(honest.me().await.ok()["user"]["email_verified"], true);

    let token = invite(&app, &owner, "noah", "member").await.token();
    let claim = json!({ "token": token, "name": "Noah", "password": PASSWORD, "password_confirmation": PASSWORD });
    app.guest("acme").post(ACCEPT, claim).await.ok();
    assert!(!squatter.signed_in().await);
    login(&app, "hooli", "noah", NEW_PASSWORD).await.is(401);
    login(&app, "hooli", "noah", PASSWORD).await.ok();
}

#[tokio::test]
async fn the_sender_is_checked_again_on_acceptance() {
    let (app, owner) = start().await;
    let max = app.user("acme", "max", "manager").await;
    let (mail, user) =
        (invite(&app, &app.api(&max).await, "pat", "manager").await, format!("/api/v1/admin/users/{}", max.id));
    for code in ["team.invite", "team.manage"] {
        owner.call("PUT", &format!("{user}/permissions/{code}"), json!({ "effect": "deny" })).await.ok();
        as_newcomer(&app, &mail).await.assert_error(403, "FORBIDDEN");
        owner.delete(&format!("{user}/permissions/{code}")).await.is(204);
    }
    app.guest("acme").get(&mail.link()).await.is(200);
    owner.call("PATCH", &user, json!({ "status": "suspended" })).await.ok();
    as_newcomer(&app, &mail).await.is(403);

    let key = owner
        .post("/api/v1/admin/api-keys", json!({ "name": "HR", "permissions": ["team.invite", "team.view"] }))
        .await;
    let mail = invite(&app, &owner.bearer(&key.text("/key")), "sam", "member").await;
    app.guest("acme").get(&mail.link()).await.is(200);
    owner.delete(&format!("/api/v1/admin/api-keys/{}", key.text("/id"))).await.is(204);
    as_newcomer(&app, &mail).await.is(403);
}

#[tokio::test]
async fn one_address_gets_five_invitation_mails_an_hour() {
    let (app, owner) = start().await;
    let id = owner.post(INVITATIONS, json!({ "email": "pat@example.com" })).await.text("/id");
    for status in [200, 200, 200, 200, 429] {
        owner.post(&format!("{INVITATIONS}/{id}/resend"), json!({})).await.is(status);
    }
    assert_eq!(app.mails("pat@example.com").await.len(), 5);
}
