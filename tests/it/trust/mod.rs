//! What a tenant cannot do with what passes through its hands. Acme is the tenant that overreaches.

mod custom_domain;
mod enrolment;
mod guests;
mod linked_sign_ins;
mod long_work;
mod providers;
mod staff;

use crate::support::*;

const DOMAIN: &str = "login.acme.test";

/// Acme has [`DOMAIN`], and Olive is a platform account that owns both Acme and Globex.
async fn with_domain() -> (TestApp, Person) {
    let app = TestApp::start().await;
    let olive = owner_of_both(&app).await;
    (app, olive)
}

async fn owner_of_both(app: &TestApp) -> Person {
    app.custom_domain("acme", DOMAIN).await;
    app.user("globex", "olive", "owner").await;
    app.user("acme", "olive", "owner").await
}

/// Registers `name@example.com` with [`NEW_PASSWORD`] and the tenant `initech`, and leaves the address unconfirmed.
/// Returns an app that is signed in to that tenant.
async fn unconfirmed_owner(app: &TestApp, name: &str) -> Agent {
    let email = format!("{name}@example.com");
    let fields = with_new_password(json!({ "name": name, "email": email, "organization": "Initech" }));
    app.guest(CENTRAL).post("/api/v1/auth/register", fields).await.is(201);
    let login = json!({ "email": email, "password": NEW_PASSWORD });
    app.guest("initech").bearer(&app.guest("initech").post("/api/v1/auth/login", login).await.tokens().access)
}
