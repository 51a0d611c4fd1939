//! Every branch of `/tenant/login`, and the two layers around `/saas/admin`.

use crate::support::*;

#[tokio::test]
async fn central_admins_and_owners_land_on_their_own_pages() {
    let app = TestApp::start().await;
    let (root, olive) = (app.admin(CENTRAL, "root").await, app.user("acme", "olive", "owner").await);
    for (person, home) in [(&root, "/saas/admin"), (&olive, "/tenant/provisioning")] {
        let browser = app.guest(CENTRAL);
        browser.get("/tenant/login").await.shows("Members sign in at their organization");
        browser.sign_in(person, "wrong").await.is(401);
        browser.sign_in(person, PASSWORD).await.redirects_to(home);
        browser.get(home).await.is(200).shows("Acme");
        browser.get("/tenant/login").await.redirects_to(home);
    }
}

#[tokio::test]
async fn an_owner_sees_the_billing_of_its_own_tenants_only() {
    let app = TestApp::start().await;
    let olive = app.browser(&Person { home: CENTRAL.into(), ..app.user("acme", "olive", "owner").await }).await;
    olive.get(&format!("/billing/{}", app.tenant_id("acme").await)).await.is(200).shows("Seats in use");
    olive.get(&format!("/billing/{}", app.tenant_id("globex").await)).await.is(404);
    olive.get("/tenant/provisioning").await.hides("Globex");
}

#[tokio::test]
async fn the_admin_guard_is_tried_first_and_both_guards_share_the_session() {
    let app = TestApp::start().await;
    let (admin, _) = (app.admin(CENTRAL, "both").await, app.user("acme", "both", "owner").await);
    let browser = app.guest(CENTRAL);
    browser.sign_in(&admin, PASSWORD).await.redirects_to("/saas/admin");
    browser.get("/tenant/login?redirect=/tenant/provisioning").await.is(200);
    let form = json!({ "email": admin.email, "password": PASSWORD, "redirect": "/tenant/provisioning" });
    browser.form("/tenant/login", form).await.redirects_to("/tenant/provisioning");
    browser.get("/tenant/provisioning").await.is(200);
    browser.get("/saas/admin").await.is(200);
}

#[tokio::test]
async fn tenant_accounts_learn_their_address_only_after_the_right_password() {
    let app = TestApp::start().await;
    let linked = app.user("acme", "linked", "owner").await;
    app.sql("UPDATE users SET roles = '{member}' WHERE authority = 'platform'").await;
    for (person, path) in [
        (app.admin("acme", "ada").await, "/admin/login"),
        (app.member("acme", "pat").await, "/auth/login"),
        (linked, "/auth/login"),
    ] {
        let browser = app.guest(CENTRAL);
        browser.sign_in(&person, "wrong").await.is(401).hides("acme");
        browser.sign_in(&person, PASSWORD).await.is(403).shows(&format!("http://acme.example.test{path}"));
        assert!(!browser.signed_in().await);
        let refusal = app.guest(CENTRAL).login(&person, PASSWORD).await;
        assert_eq!(refusal.assert_error(403, "WRONG_DOMAIN").text("/data/tenants/0/url"), "http://acme.example.test");
    }
    assert_eq!(app.count("grants").await, 0);
}

#[tokio::test]
async fn central_tries_the_most_recently_used_tenant_account_under_its_lock() {
    let app = TestApp::start().await;
    let (pat, _) = (app.member("acme", "pat").await, app.member("globex", "pat").await);
    app.tokens(&pat).await;
    assert_eq!(app.guest(CENTRAL).login(&pat, PASSWORD).await.text("/data/tenants/0/slug"), "acme");
    for n in 0..5 {
        app.guest(CENTRAL).at(&format!("198.51.100.{n}")).login(&pat, "wrong").await;
    }
    app.guest("acme").login(&pat, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
    app.guest(CENTRAL).login(&pat, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
}

#[tokio::test]
async fn a_tenant_that_reuses_an_email_blocks_nobody_and_guesses_nothing() {
    let app = TestApp::start().await;
    let (root, olive) = (app.admin(CENTRAL, "root").await, app.user("acme", "olive", "owner").await);
    for (name, person) in [("root", &root), ("olive", &olive)] {
        let copy = app.person("globex", name, "admin", json!({ "password": NEW_PASSWORD })).await;
        for _ in 0..5 {
            app.guest("globex").login(&copy, "wrong").await.is(401);
        }
        app.guest(CENTRAL).sign_in(person, PASSWORD).await.is(303);
    }

    // The tenant account's right password is still a wrong guess at the central admin's.
    app.wait(901);
    for n in 0..5 {
        app.guest(CENTRAL)
            .at(&format!("198.51.100.{n}"))
            .login(&root, NEW_PASSWORD)
            .await
            .assert_error(403, "WRONG_DOMAIN");
    }
    app.guest(CENTRAL).login(&root, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
}

#[tokio::test]
async fn an_admin_who_belongs_to_a_tenant_by_either_record_is_signed_out() {
    let app = TestApp::start().await;
    let acme = app.tenant_id("acme").await;
    let by_registry = format!("INSERT INTO saas_tenant_admins VALUES ('ID', '{acme}', 'other@example.com')");
    let by_column = format!("UPDATE admins SET tenant_id = '{acme}' WHERE id = 'ID'");
    for (n, change) in [by_registry, by_column].iter().enumerate() {
        let admin = app.admin(CENTRAL, &format!("admin{n}")).await;
        let (at_console, at_login) = (app.browser(&admin).await, app.browser(&admin).await);
        at_console.get("/saas/admin").await.is(200);
        // Past the caches, which still call this a central admin.
        sqlx::raw_sql(sqlx::AssertSqlSafe(change.replace("ID", &admin.id)))
            .execute(&mut app.database().await)
            .await
            .unwrap();

        at_console.get("/saas/admin").await.redirects_to("/tenant/login?reason=tenant_admin");
        at_console.get("/tenant/login?reason=tenant_admin").await.shows("tenant admins cannot use the central console");
        at_login.get("/tenant/login").await.is(200).shows("tenant admins cannot use the central console");
        assert!(!at_console.signed_in().await && !at_login.signed_in().await);
        app.guest(CENTRAL).sign_in(&admin, PASSWORD).await.is([403, 401][n]);
    }
}

#[tokio::test]
async fn an_owner_who_is_one_no_more_or_is_not_active_is_refused() {
    let app = TestApp::start().await;
    let olive = Person { home: CENTRAL.into(), ..app.user("acme", "olive", "owner").await };
    let browser = app.browser(&olive).await;
    app.sql("UPDATE users SET roles = '{member}' WHERE authority = 'platform'").await;
    browser.get("/tenant/login").await.is(200).shows("owns no organization");

    app.sql("UPDATE users SET roles = '{owner}' WHERE authority = 'platform'").await;
    assert!(!browser.signed_in().await);
    app.sql("UPDATE users SET status = 'suspended' WHERE tenant_id IS NULL").await;
    browser.sign_in(&olive, PASSWORD).await.is(403).shows("suspended");
    app.guest("acme").login(&olive, PASSWORD).await.assert_error(403, "ACCOUNT_SUSPENDED");
}

#[tokio::test]
async fn the_setup_link_makes_the_first_admin_once() {
    let app = TestApp::start().await;
    let link =
        async || tenantry::testing::first_admin::link(&app.node).await.unwrap().map(|link| link.expose().to_owned());
    let (first, second, browser) = (link().await.unwrap(), link().await.unwrap(), app.guest(CENTRAL));
    let form = |token| with_new_password(json!({ "token": token, "email": "root@example.com" }));
    browser.form("/setup", form("guess".to_owned())).await.is(400);

    browser.form("/setup", form(browser.get(&first).await.field("token"))).await.redirects_to("/saas/admin");

    browser.get("/saas/admin").await.is(200);
    for used in [first, second] {
        app.guest(CENTRAL).get(&used).await.is(400);
    }
    assert_eq!(link().await, None);
}

#[tokio::test]
async fn signing_in_as_an_owner_does_not_lock_ones_own_admin_account() {
    let app = TestApp::start().await;
    let admin = app.person(CENTRAL, "both", "admin", json!({ "password": NEW_PASSWORD })).await;
    let owner = app.user("acme", "both", "owner").await;
    for _ in 0..6 {
        app.guest(CENTRAL).sign_in(&owner, PASSWORD).await.redirects_to("/tenant/provisioning");
    }
    app.guest(CENTRAL).sign_in(&admin, NEW_PASSWORD).await.redirects_to("/saas/admin");
}
