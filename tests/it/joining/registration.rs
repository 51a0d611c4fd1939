//! A customer registers, and adds further tenants.

use super::*;

const REGISTER: &str = "/api/v1/auth/register";

#[tokio::test]
async fn the_page_makes_an_owner_who_is_signed_in_under_a_new_session_id() {
    let app = TestApp::start().await;
    let browser = app.guest(CENTRAL);
    browser.get("/tenant/register").await.is(200);
    let before = browser.copy("");
    browser.form("/tenant/register", customer("nina", "Initech")).await.redirects_to("/tenant/provisioning");
    assert_ne!(browser.cookie("tenantry_session"), before.cookie("tenantry_session"));
    assert!(!before.signed_in().await);
    browser.get("/tenant/provisioning").await.shows("initech.example.test").shows("Confirm your email address");

    let mail = app.mail("nina@example.com").await;
    browser.get(&mail.link()).await.is(200);
    browser.form("/auth/email/verify", json!({ "token": mail.token() })).await.is(303);
    browser.form("/tenant/provisioning", json!({ "organization": "Hooli", "slug": "HQ-Two" })).await.is(303);
    browser.get("/tenant/provisioning").await.shows("hq-two.example.test").hides("Confirm your email address");
    assert_eq!(login(&app, "hq-two", "nina", NEW_PASSWORD).await.ok()["user"]["roles"], json!(["owner"]));
}

#[tokio::test]
async fn a_slug_is_made_from_the_name_and_never_collides() {
    let app = TestApp::with(&[("IP_RATE_LIMIT", "6000")]).await;
    let owner = register(&app, "nina", "Initech").await;
    for (name, slug) in [
        ("Acme", "acme-2"),
        ("Acme", "acme-3"),
        ("Acme", "acme-"),
        ("WWW", "www-2"),
        ("学校", "org"),
        ("A: B & Co", "a-b-co"),
    ] {
        let made = owner.post("/api/v1/auth/tenants", json!({ "organization": name })).await.is(201).text("/slug");
        assert!(made.starts_with(slug), "{name} became {made}");
    }
}

#[tokio::test]
async fn a_refused_registration_leaves_nothing_behind() {
    let app = TestApp::start().await;
    app.user("acme", "olive", "owner").await;
    let (guest, mut fields) = (app.guest(CENTRAL), customer("nina", "Initech"));
    for slug in ["a_b", "-a", "www", "api", &"a".repeat(64)] {
        fields["slug"] = slug.into();
        guest.post(REGISTER, fields.clone()).await.assert_invalid("slug", "");
    }
    fields["slug"] = "Acme".into();
    guest.post(REGISTER, fields).await.assert_error(409, "CONFLICT");
    guest.post(REGISTER, customer("OLIVE", "Initech")).await.assert_invalid("email", "taken");
    assert_eq!(
        (app.count("tenants").await, app.count("slugs").await, app.count("users WHERE name = 'nina'").await),
        (2, 2, 0)
    );
    assert!(app.mails("nina@example.com").await.is_empty());
}

#[tokio::test]
async fn of_two_who_want_one_slug_at_once_one_gets_it() {
    let app = TestApp::start().await;
    let attempt = async |name: &str| {
        let mut fields = customer(name, "Initech");
        fields["slug"] = "initech".into();
        app.guest(CENTRAL).post(REGISTER, fields).await
    };
    let replies = join_all(["nina", "noah"].map(attempt)).await;
    assert_eq!((tally(&replies, 201), tally(&replies, 409)), (1, 1));
}

#[tokio::test]
async fn new_tenants_are_throttled_per_network() {
    let app = TestApp::with(&[("IP_RATE_LIMIT", "200")]).await;
    let owner = register(&app, "nina", "One").await;
    app.guest(CENTRAL).post(REGISTER, customer("nina", "Two")).await.assert_invalid("email", "taken");
    app.guest(CENTRAL).post(REGISTER, customer("noah", "Two")).await.assert_error(429, "TOO_MANY_REQUESTS");
    owner.post("/api/v1/auth/tenants", json!({ "organization": "Two" })).await.is(429);
    app.guest(CENTRAL).at("192.0.2.2").post(REGISTER, customer("noah", "Two")).await.is(201);
}

#[tokio::test]
async fn closed_registration_closes_every_self_service_way() {
    let app = TestApp::with(&[("REGISTRATION", "closed")]).await;
    let olive = app.user("acme", "olive", "owner").await.at(CENTRAL);
    let (guest, owner) = (app.guest(CENTRAL), app.browser(&olive).await);
    let existing = json!({ "organization": "Initech", "email": olive.email, "password": PASSWORD });
    guest.post(REGISTER, customer("nina", "Initech")).await.assert_error(403, "FORBIDDEN");
    guest.get("/tenant/login").await.hides("/tenant/register");
    guest.get("/tenant/register").await.is(403);
    guest.form("/tenant/register", customer("nina", "Initech")).await.is(403);
    guest.form("/tenant/register/existing", existing.clone()).await.is(403);
    owner.form("/tenant/provisioning", existing.clone()).await.is(403).hides("Add an organization");
    owner.post("/api/v1/auth/tenants", existing).await.is(403);
    assert_eq!(app.count("tenants").await, 2);
}

#[tokio::test]
async fn provisioning_that_fails_halfway_is_finished_by_the_worker() {
    let app = TestApp::start().await;
    // The last step fails, after the tenant's realm has its owner.
    app.sql("ALTER TABLE tenants ADD CONSTRAINT crash CHECK (slug <> 'initech' OR status <> 'active')").await;
    let browser = app.guest(CENTRAL);
    browser.form("/tenant/register", customer("nina", "Initech")).await.redirects_to("/tenant/provisioning");
    browser.get("/tenant/provisioning").await.shows("setting things up").hides("/open");
    app.guest("initech").me().await.assert_error(404, "TENANT_NOT_FOUND");
    let switch = json!({ "tenant_id": app.tenant_id("initech").await });
    browser.post("/api/v1/auth/switch-tenant", switch).await.assert_error(409, "CONFLICT");

    app.sql("ALTER TABLE tenants DROP CONSTRAINT crash").await;
    app.wait(600);
    eventually("the tenant", async || (app.guest("initech").me().await.status == 401).then_some(())).await;
    browser.get("/tenant/provisioning").await.shows("/open");
    assert_eq!(login(&app, "initech", "nina", NEW_PASSWORD).await.ok()["user"]["roles"], json!(["owner"]));
}

#[tokio::test]
async fn an_account_that_owns_nothing_registers_with_its_password() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await;
    app.sql("UPDATE users SET roles = '{member}' WHERE tenant_id IS NOT NULL").await;
    let browser = app.guest(CENTRAL);
    let fields = |password| json!({ "organization": "Initech", "email": olive.email, "password": password });
    browser.form("/tenant/register/existing", fields(NEW_PASSWORD)).await.is(422);
    browser.form("/tenant/register/existing", fields(PASSWORD)).await.redirects_to("/tenant/provisioning");
    browser.get("/tenant/provisioning").await.shows("acme.example.test").shows("initech.example.test");
}

#[tokio::test]
async fn whoever_registered_anothers_address_can_do_little_and_keeps_nothing() {
    let app = TestApp::start().await;
    let central = register(&app, "nina", "Initech").await;
    let squatter = app.guest("initech").bearer(&login(&app, "initech", "nina", NEW_PASSWORD).await.tokens().access);
    squatter.post("/api/v1/admin/invitations", json!({ "email": "pat@example.com" })).await.is(403).shows("Confirm");
    central.post("/api/v1/auth/2fa/setup", json!({ "password": NEW_PASSWORD })).await.is(403);
    squatter.call("PATCH", "/api/v1/admin/settings", json!({ "require_two_factor": true })).await.is(422);
    let key = squatter
        .post("/api/v1/admin/api-keys", json!({ "name": "Mine", "permissions": ["team.view"] }))
        .await
        .text("/key");

    let guest = app.guest(CENTRAL);
    guest.post("/api/v1/auth/forgot-password", json!({ "email": "nina@example.com" })).await.ok();
    let token = app.mail("nina@example.com").await.token();
    let reset =
        json!({ "email": "nina@example.com", "token": token, "password": PASSWORD, "password_confirmation": PASSWORD });
    guest.post("/api/v1/auth/reset-password", reset).await.ok();
    app.mails("nina@example.com").await;
    assert!(!central.signed_in().await && !squatter.signed_in().await);
    squatter.bearer(&key).get("/api/v1/admin/users").await.is(401);
    assert_eq!(login(&app, CENTRAL, "nina", PASSWORD).await.ok()["user"]["email_verified"], true);
}
