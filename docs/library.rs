// A program that mounts its own routes behind Tenantry.

use axum::Router;
use axum::routing::get;
use tenantry::{Require, Server, User};

async fn hello(user: User) -> String {
    format!("Hello {}, of {}", user.name(), user.tenant_slug())
}

async fn add_note(user: User, note: String) -> String {
    format!("{} wrote: {note}", user.email())
}

#[tokio::main]
async fn main() -> Result<(), tenantry::ServeError> {
    let everyone = Router::new().route("/hello", get(hello).post(add_note));
    let auditors = Router::new().route("/reports", get(async || "The figures"));
    let server = Server::new().mount(Require::SignedIn, everyone);
    server.mount(Require::Permission("audit.view"), auditors).serve().await
}
