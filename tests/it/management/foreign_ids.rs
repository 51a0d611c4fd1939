//! A real id of another tenant names nothing, on any management route or page.

use super::*;

/// Makes the kind of thing that `path` takes, through `agent`, and returns the path that names it.
async fn fill(agent: &Agent, path: &str, serial: usize) -> String {
    let list = path.split("/{").next().unwrap().rsplit('/').next().unwrap();
    if list == "domains" {
        let domain = format!("n{serial}.test");
        agent.write("POST", "/domains", json!({ "domain": domain })).await.is(201);
        return path.replace("{domain}", &domain);
    }
    let new = json!({ "email": format!("n{serial}@example.com"), "name": format!("n{serial}"), "permissions": ["team.view"] });
    let made = agent.write("POST", &format!("/{list}"), new).await;
    let path = path.replace("{id}", &made.is(201).text(if list == "roles" { "/name" } else { "/id" }));
    path.replace("{role}", &format!("n{serial}")).replace("{code}", "team.view").replace("{status}", "active")
}

/// With a body that the route would take.
async fn ask(agent: &Agent, method: &str, path: &str) -> u16 {
    let all = json!({ "roles": ["member"], "effect": "deny", "enabled": true, "reason": "Why", "status": "active" });
    let reply = match method {
        "GET" => agent.get(path).await,
        _ if !path.starts_with("/api/") => agent.form(path, all).await,
        "PATCH" if !path.contains("/accounts/") => agent.call(method, path, json!({})).await,
        _ => agent.call(method, path, all).await,
    };
    reply.status
}

#[tokio::test]
async fn on_a_tenant() {
    let app = TestApp::start().await;
    let root = root(&app).await;
    let (acme, globex) =
        (app.browser(&app.admin("acme", "ada").await).await, app.browser(&app.admin("globex", "ada").await).await);
    let routes = tenantry::testing::routes();
    let routes = Vec::from_iter(
        routes.iter().filter(|route| route.serves(false) && route.path.contains("/admin/") && route.path.contains('{')),
    );
    assert!(routes.len() > 30);
    for (serial, route) in routes.into_iter().enumerate() {
        let (method, path) = (route.method.as_str(), fill(&globex, &route.path, serial).await);
        let [outsider, insider] = if path.starts_with("/api/") {
            ["acme", "globex"].map(|realm| root.on(realm))
        } else {
            [acme.clone(), globex.clone()]
        };
        assert_eq!(ask(&outsider, method, &path).await, 404, "{method} {path}");
        // That one asks a name server, which the tests of domains provide.
        let needs_dns = path.ends_with("/verify");
        assert!(needs_dns || ask(&insider, method, &path).await < 400, "{method} {path} does not work at home");
    }
}

#[tokio::test]
async fn on_central() {
    let app = TestApp::start().await;
    let console = app.browser(&app.admin(CENTRAL, "root").await).await;
    let (ada, pat, acme) =
        (app.admin("globex", "ada").await, app.member("globex", "pat").await, app.tenant_id("acme").await);
    let routes = tenantry::testing::routes();
    let paths = routes.iter().filter(|route| route.serves(true)).filter_map(|route| match &route.path {
        path if path.contains("/admins/{id}") => Some((route, path.replace("{id}", &ada.id))),
        path if path.contains("/accounts/{id}") => Some((route, path.replace("{id}", &pat.id))),
        path if path.contains("{user}") => Some((route, path.replace("{id}", &acme).replace("{user}", &pat.id))),
        _ => None,
    });
    let paths = Vec::from_iter(paths);
    assert!(paths.len() >= 10);
    for (route, path) in paths {
        assert_eq!(ask(&console, route.method.as_str(), &path).await, 404, "{} {path}", route.method);
    }
}
