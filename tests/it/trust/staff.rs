//! A tenant's owners and admins, and what outlives their changes.

use super::*;
use crate::command_line::beside;
use crate::password_reset::forgot;
use crate::support::mock_provider::{Provider, at_github};

const INVITATIONS: &str = "/api/v1/admin/invitations";

#[tokio::test]
async fn the_tenants_own_log_has_its_domains_billing_and_suspension() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await;
    let (owner, central) = (app.api(&olive).await, app.browser(&olive.at(CENTRAL)).await);
    let root = app.api(&app.admin(CENTRAL, "root").await).await.at("203.0.113.7");
    let id = app.tenant_id("acme").await;
    owner.post("/api/v1/admin/domains", json!({ "domain": DOMAIN })).await.is(201);
    root.post(&format!("/api/v1/admin/tenants/{id}/domains/{DOMAIN}/approve"), json!({})).await.ok();
    owner.delete(&format!("/api/v1/admin/domains/{DOMAIN}")).await.is(204);
    let details = json!({ "company": "Acme", "email": "bills@example.com", "address": "1 Road", "country": "Peru" });
    central.form(&format!("/billing/{id}/details"), details).await.is(303);
    app.set_status("acme", "suspended").await;
    app.set_status("acme", "active").await;

    let logs = [owner.get("/api/v1/admin/audit").await, root.get("/api/v1/admin/audit").await];

    for action in ["domain.added", "domain.approved", "domain.removed", "billing.details_saved", "tenant.suspended"] {
        assert_eq!(logs.each_ref().map(|log| log.body.matches(&format!("\"{action}\"")).count()), [1, 1], "{action}");
    }
    logs[0].hides("203.0.113.7");
    root.on("globex").get("/api/v1/admin/audit").await.is(200).hides("domain.");
}

#[tokio::test]
async fn of_two_admins_who_remove_each_other_at_once_one_is_refused() {
    let app = TestApp::start().await;
    for realm in ["acme", CENTRAL] {
        for (method, done, refused) in [("DELETE", 204, 401), ("PATCH", 200, 403)] {
            let ada = app.admin(realm, &format!("ada.{method}")).await;
            let bob = app.admin(realm, &format!("bob.{method}")).await;
            let turns = [(app.api(&ada).await, &bob), (app.api(&bob).await, &ada)];

            let replies = join_all(turns.iter().map(async |(admin, other)| {
                admin
                    .call(method, &format!("/api/v1/admin/admins/{}", other.id), json!({ "status": "suspended" }))
                    .await
            }))
            .await;

            assert_eq!((tally(&replies, done), tally(&replies, refused)), (1, 1), "{replies:?}");
        }
    }
}

#[tokio::test]
async fn nobody_invites_until_an_owner_has_confirmed_an_address() {
    let app = TestApp::start().await;
    let owner = unconfirmed_owner(&app, "nina").await;
    let mut helpers = Vec::new();
    for (list, guard) in [("admins", "admin"), ("users", "web")] {
        let new = json!({ "email": "ceo@bank.test", "password": PASSWORD, "permanent": true, "roles": ["manager"] });
        let id = owner.post(&format!("/api/v1/admin/{list}"), new).await.is(201).text("/id");
        helpers.push(app.api(&Person { id, email: "ceo@bank.test".into(), home: "initech".into(), guard }).await);
    }
    let key = json!({ "name": "Key", "permissions": ["team.view", "team.invite"] });
    helpers.push(owner.bearer(&helpers[0].post("/api/v1/admin/api-keys", key).await.text("/key")));
    for helper in &helpers {
        helper.post(INVITATIONS, json!({ "email": "pat@example.com" })).await.is(403).shows("one of its owners");
    }

    let confirm = json!({ "token": app.mail("nina@example.com").await.token(), "password": NEW_PASSWORD });
    app.guest(CENTRAL).post("/api/v1/auth/email/verify", confirm).await.ok();

    helpers[0].post(INVITATIONS, json!({ "email": "pat@example.com" })).await.is(201);
    let mails = app.mails("pat@example.com").await;
    assert!(mails.len() == 1 && !mails[0].text.contains("ceo@bank.test"), "{mails:?}");
}

#[tokio::test]
async fn an_invitation_is_withdrawn_when_its_person_gets_an_account_another_way() {
    let app = TestApp::start().await;
    let owner = app.browser(&app.user("acme", "olive", "owner").await).await;
    for email in ["created@example.com", "imported@example.com"] {
        owner.post(INVITATIONS, json!({ "email": email, "roles": ["manager"] })).await.is(201);
        let token = app.mail(email).await.token();
        if email.starts_with("created") {
            owner.post("/api/v1/admin/users", json!({ "email": email })).await.is(201);
        } else {
            upload::Upload::begin(&owner).await.finish(&format!("email\n{email}")).await.is(200);
        }
        assert_eq!(owner.get(INVITATIONS).await.ok()["data"], json!([]));
        let id = owner.get(&format!("/api/v1/admin/users?q={email}")).await.text("/data/0/id");
        owner.delete(&format!("/api/v1/admin/users/{id}")).await.is(204);

        let join = with_new_password(json!({ "token": token, "name": "Pat" }));

        app.guest("acme").post("/api/v1/auth/invitations/accept", join).await.assert_error(400, "BAD_REQUEST");
    }
    assert_eq!(app.count("audit_log WHERE action = 'invitation.withdrawn'").await, 2);
}

#[tokio::test]
async fn a_claim_ends_the_makers_keys_before_any_task_has_run() {
    let app = TestApp::start().await;
    let squatter = unconfirmed_owner(&app, "nina").await;
    let key = squatter.post("/api/v1/admin/api-keys", json!({ "name": "Mine", "permissions": ["team.view"] })).await;
    let key = squatter.bearer(&key.text("/key"));
    key.get("/api/v1/admin/users").await.ok();
    forgot(&app.guest(CENTRAL), "nina@example.com").await.ok();
    let token = app.mail("nina@example.com").await.token();
    app.sql(
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not yet''; END';
         CREATE TRIGGER refuse BEFORE DELETE ON api_keys FOR EACH ROW EXECUTE FUNCTION refuse()",
    )
    .await;

    let reset = with_new_password(json!({ "email": "nina@example.com", "token": token }));
    app.guest(CENTRAL).post("/api/v1/auth/reset-password", reset).await.ok();

    key.get("/api/v1/admin/users").await.assert_error(401, "UNAUTHENTICATED");
    assert_eq!(app.count("api_keys").await, 1);
}

#[tokio::test]
async fn an_owner_who_is_suspended_centrally_does_not_count_as_the_last_one() {
    let app = TestApp::start().await;
    let (olive, otto) = (app.user("acme", "olive", "owner").await, app.user("acme", "otto", "owner").await);
    let (owner, root) = (app.api(&olive).await, app.api(&app.admin(CENTRAL, "root").await).await);
    root.call("PATCH", &format!("/api/v1/admin/accounts/{}", otto.id), json!({ "status": "suspended" })).await.ok();
    let own = format!("/api/v1/admin/users/{}", olive.id);

    owner.call("PUT", &format!("{own}/roles"), json!({ "roles": ["member"] })).await.is(409).shows("last owner");
    owner.call("PATCH", &own, json!({ "status": "inactive" })).await.is(409).shows("last owner");
    owner.delete(&own).await.is(409).shows("last owner");

    owner.delete(&format!("/api/v1/admin/users/{}", otto.id)).await.is(204);
}

#[tokio::test]
async fn the_operator_gives_a_stolen_account_back_and_the_thief_keeps_nothing() {
    let (app, provider) = Provider::start(&[("REGISTRATION", "closed")]).await;
    let (stolen, thiefs_github) = (app.user("acme", "thief", "owner").await, at_github(1, "thief@example.com"));
    provider.login(&app, "acme", &thiefs_github).await.ok();
    let thief = app.api(&stolen).await;
    let key = thief.post("/api/v1/admin/api-keys", json!({ "name": "Mine", "permissions": ["team.view"] })).await;
    app.enable_two_factor(&thief).await;
    app.member("acme", "pat").await;
    let (site, command) = (beside(&app), "user recover --email thief@example.com --give-to");
    assert!(site.fails(&format!("{command} pat@example.com"), "").contains("Another account at Acme"));

    site.run(&format!("{command} olive@example.com"));

    app.node.caches().clear();
    thief.me().await.assert_error(401, "UNAUTHENTICATED");
    thief.bearer(&key.text("/key")).get("/api/v1/admin/users").await.assert_error(401, "UNAUTHENTICATED");
    provider.login(&app, "acme", &thiefs_github).await.is(403);
    let olive = Person { email: "olive@example.com".into(), ..stolen };
    app.guest("acme").login(&olive, PASSWORD).await.assert_error(401, "INVALID_CREDENTIALS");
    forgot(&app.guest("acme"), &olive.email).await.ok();
    let reset = with_new_password(json!({ "email": olive.email, "token": app.mail(&olive.email).await.token() }));
    app.guest("acme").post("/api/v1/auth/reset-password", reset).await.ok();
    assert_eq!(app.guest("acme").login(&olive, NEW_PASSWORD).await.text("/user/id"), olive.id);
}
