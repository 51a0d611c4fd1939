//! Both consoles and the management API.

mod admins;
mod api_keys;
mod audit;
mod central_console;
mod foreign_ids;
mod handing_out;
mod impersonation;
mod openapi;
mod roles;
mod settings;
mod tenant_console;
mod tenants;
mod users;

use crate::support::*;

/// The management API, by paths under `/api/v1/admin`.
trait Manage {
    async fn read(&self, path: &str) -> Reply;
    async fn write(&self, method: &str, path: &str, body: Value) -> Reply;
    async fn remove(&self, path: &str) -> Reply;
    /// One field of each item of a list.
    async fn column(&self, path: &str, field: &str) -> Vec<String>;
    /// The same client with a new API key in place of its token.
    async fn key(&self, permissions: &[&str]) -> Agent;
    /// Posts a console's form, and returns the page that it leads to.
    async fn submit(&self, path: &str, fields: Value) -> Reply;
    /// Uploads a CSV file in the console.
    async fn import(&self, csv: &str) -> Reply;
}

impl Manage for Agent {
    async fn read(&self, path: &str) -> Reply {
        self.get(&format!("/api/v1/admin{path}")).await
    }

    async fn write(&self, method: &str, path: &str, body: Value) -> Reply {
        self.call(method, &format!("/api/v1/admin{path}"), body).await
    }

    async fn remove(&self, path: &str) -> Reply {
        self.write("DELETE", path, json!({})).await
    }

    async fn column(&self, path: &str, field: &str) -> Vec<String> {
        let list = self.read(path).await.ok();
        list["data"].as_array().unwrap().iter().map(|item| item[field].as_str().unwrap_or_default().into()).collect()
    }

    async fn key(&self, permissions: &[&str]) -> Agent {
        let made = self.write("POST", "/api-keys", json!({ "name": "Back end", "permissions": permissions })).await;
        self.bearer(&made.is(201).text("/key"))
    }

    async fn submit(&self, path: &str, fields: Value) -> Reply {
        let page = self.get(self.form(path, fields).await.is(303).header("location")).await;
        page.is(200);
        page
    }

    async fn import(&self, csv: &str) -> Reply {
        upload::Upload::begin(self).await.finish(csv).await
    }
}

/// With an app that is signed in as acme's owner, Olive.
async fn start() -> (TestApp, Agent) {
    let app = TestApp::start().await;
    let owner = app.api(&app.user("acme", "olive", "owner").await).await;
    (app, owner)
}

async fn root(app: &TestApp) -> Agent {
    app.api(&app.admin(CENTRAL, "root").await).await
}

/// A user of acme with a role of the same name, which allows just `permissions`.
async fn holder(app: &TestApp, owner: &Agent, name: &str, permissions: &[&str]) -> Person {
    owner.write("POST", "/roles", json!({ "name": name, "permissions": permissions })).await.is(201);
    app.user("acme", name, name).await
}

async fn lock_out(app: &TestApp, person: &Person) {
    let guest = app.guest(&person.home);
    for _ in 0..5 {
        guest.at("192.0.2.9").login(person, NEW_PASSWORD).await.is(401);
    }
    guest.login(person, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
}

fn user(person: &Person, rest: &str) -> String {
    format!("/users/{}{rest}", person.id)
}

/// Posts each form of the page of admins, which both consoles have.
async fn manage_admins(app: &TestApp, browser: &Agent, page: &str) {
    browser.submit(page, json!({ "email": "ada@example.com", "password": PASSWORD })).await.shows("ada@example.com");
    let id = browser.column("/admins?q=ada", "id").await.remove(0);
    let home = if page.starts_with("/saas") { CENTRAL } else { "acme" };
    lock_out(app, &Person { id: id.clone(), email: "ada@example.com".into(), home: home.into(), guard: "admin" }).await;
    browser.get(page).await.shows("Locked");
    browser.submit(&format!("{page}/{id}/unlock"), json!({})).await.hides("Locked");
    browser.submit(&format!("{page}/{id}/status"), json!({ "status": "inactive" })).await.shows("Reactivate");
    browser.submit(&format!("{page}/{id}/delete"), json!({})).await.hides("ada@example.com");
}
