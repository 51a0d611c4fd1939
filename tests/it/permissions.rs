//! The five rules through `/auth/verify`, by cookie and by token, and the rest of that route.

use crate::support::*;

#[tokio::test]
async fn each_rule_beats_the_ones_after_it() {
    let app = TestApp::start().await;
    let (pat, acme) = (app.member("acme", "pat").await, app.tenant_id("acme").await);
    let (browser, phone, neighbour) =
        (app.browser(&pat).await, app.api(&pat).await, app.api(&app.member("globex", "pat").await).await);
    let mine = format!("WHERE id = '{}'", pat.id);
    for (change, allowed) in [
        ("SELECT 1".to_owned(), true),
        (format!("INSERT INTO role_overrides VALUES ('{acme}', 'member', 'team.view', false)"), false),
        (format!("UPDATE users SET roles = '{{member,manager}}' {mine}"), true),
        (format!("UPDATE users SET roles = '{{}}' {mine}"), false),
        (format!("UPDATE users SET granted = '{{team.view}}' {mine}"), true),
        (format!("UPDATE users SET denied = '{{team.view}}' {mine}"), false),
    ] {
        app.sql(&change).await;
        assert_eq!((browser.can("team.view").await, phone.can("team.view").await), (allowed, allowed), "{change}");
        browser.get("/admin/users").await.is(if allowed { 200 } else { 403 });
        assert!(neighbour.can("team.view").await);
    }
    phone.get("/auth/verify?permission=audit.view").await.assert_error(403, "FORBIDDEN").shows("audit.view");
    assert!(!neighbour.can("").await && !neighbour.can("team.view&permission=audit.view").await);

    for person in
        [app.admin("acme", "ada").await, app.admin(CENTRAL, "root").await, app.user("acme", "olive", "owner").await]
    {
        assert!(app.api(&person).await.on("acme").can("audit.view").await);
    }
}

#[tokio::test]
async fn a_roles_file_replaces_the_built_in_roles() {
    let app = TestApp::with(&[("ROLES_FILE", "config/roles.school.toml")]).await;
    let student = app.api(&app.user("acme", "sam", "student").await).await;
    assert!(student.can("assignments.submit").await && !student.can("grades.edit").await);
}

#[tokio::test]
async fn verify_names_the_user_and_sets_no_cookie() {
    let app = TestApp::start().await;
    let pat = app.person("acme", "pat", "", json!({ "name": "Pat Doe", "roles": ["manager", "member"] })).await;
    let tenant = app.tenant_id("acme").await;
    for (agent, on_other_guard) in [(app.browser(&pat).await, 401), (app.api(&pat).await, 403)] {
        let reply = agent.get("/auth/verify").await;
        let headers = ["user", "email", "name", "groups", "tenant", "tenant-id", "impersonator"]
            .map(|name| reply.header(&format!("remote-{name}")));
        assert_eq!(headers, [&pat.id, "pat@example.com", "Pat Doe", "manager,member", "acme", &tenant, ""]);
        assert!(reply.is(200).set_cookies().is_empty());
        agent.get("/auth/verify?guard=admin").await.is(on_other_guard);
    }
}

#[tokio::test]
async fn verify_points_a_guest_to_the_login_and_back() {
    let app = TestApp::start().await;
    let login = "http://acme.example.test/auth/login?redirect=%2Freports%3Fyear%3D1";
    for (name, value) in [("x-forwarded-uri", "/reports?year=1"), ("x-original-url", "http://evil.test/reports?year=1")]
    {
        let guest = app.guest("acme").header(name, value);
        assert_eq!(guest.get("/auth/verify?redirect=true").await.is(401).header("location"), login);
        let navigating = guest.header("accept", "text/html");
        navigating.get("/auth/verify").await.is(401);
        assert_eq!(navigating.get("/auth/verify?redirect=true").await.is(302).header("location"), login);
    }
    assert_eq!(
        app.guest("acme").get("/auth/verify?guard=admin").await.header("location"),
        "http://acme.example.test/admin/login"
    );
}

#[tokio::test]
async fn verify_refuses_a_cookie_change_from_a_sibling_tenant() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let (browser, phone, sibling) = (app.browser(&pat).await, app.api(&pat).await, "http://globex.example.test");
    for (agent, method, origin, status) in [
        (&browser, "POST", sibling, 403),
        (&browser, "GET", sibling, 200),
        (&browser, "POST", "http://acme.example.test", 200),
        (&phone, "POST", sibling, 200),
    ] {
        for name in ["x-forwarded-method", "x-original-method"] {
            agent.header(name, method).header("origin", origin).get("/auth/verify").await.is(status);
        }
    }
}
