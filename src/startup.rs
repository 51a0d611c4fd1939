//! Puts the capabilities together into a running node.

use crate::login::methods::moodle;
use crate::management::{self, signing_keys};
use crate::platform::config::Config;
use crate::platform::registry::Registry;
use crate::platform::{self, App};
use crate::web::route::Route;
use crate::web::{self, openapi};
use crate::{accounts, credentials, events, protocols, sessions, tenants};

/// The one list of what is plugged in. A new capability, or a login method with jobs or caches, adds a line here.
fn registry() -> Registry {
    let mut registry = Registry::default();
    platform::register(&mut registry);
    events::register(&mut registry);
    tenants::register(&mut registry);
    accounts::register(&mut registry);
    sessions::register(&mut registry);
    credentials::register(&mut registry);
    moodle::register(&mut registry);
    management::register(&mut registry);
    registry
}

/// Starts or reaches the database, migrates it, and makes what a first start needs.
pub async fn open_app(config: Config) -> anyhow::Result<App> {
    let app = App::open(config, registry()).await?;
    if let Err(error) = signing_keys::create_first_key_if_needed(&app).await {
        app.close().await;
        return Err(error.into());
    }
    Ok(app)
}

/// Every route of the server. There is no other way to add one, so each has a realm and a guard.
pub fn routes() -> Vec<Route> {
    [protocols::routes(), web::routes(), openapi::routes(routes)].into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use uuid::Uuid;

    use super::*;
    use crate::platform::jobs::job::Handler;

    /// A database may hold jobs that any earlier release has queued.
    #[test]
    fn every_job_that_was_ever_stored_has_one_handler() {
        let registry = registry();
        for name in [
            "Provision",
            "SyncDirectory",
            "SyncLinks",
            "RemoveTenant",
            "RenameTenant",
            "DropApiKeys",
            "ForgetAccounts",
            "SendSignUpLink",
            "PointToMoodle",
            "SyncImported",
            "SendResetLinks",
            "EndWhereSecondFactorIsRequired",
            "CopyAuditEntry",
        ] {
            assert_eq!(registry.all::<Handler>().filter(|handler| handler.name == name).count(), 1, "{name}");
        }
    }

    /// During an upgrade, nodes of two releases tell each other what has become stale.
    #[test]
    fn every_eviction_that_was_ever_sent_is_understood() {
        let caches = registry().caches;
        let id = Uuid::max();
        for message in [
            json!({ "Tenant": id }),
            json!({ "Slug": "acme" }),
            json!({ "Domain": "login.example.com" }),
            json!({ "Moodle": id }),
            json!("SigningKeys"),
            json!({ "Policy": id }),
            json!({ "Account": [id, { "guard": "web", "id": id }] }),
            json!({ "Memberships": id }),
            json!({ "Grant": [id, id] }),
            json!({ "Session": [id, id.as_bytes()] }),
        ] {
            assert!(caches.apply(&message.to_string()), "{message}");
        }
        assert!(!caches.apply(r#""Everything""#));
    }
}
