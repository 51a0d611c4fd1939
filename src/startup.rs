//! Puts the capabilities together into a running node.

use crate::login::methods::moodle;
use crate::management::{self, signing_keys};
use crate::platform::config::Config;
use crate::platform::registry::Registry;
use crate::platform::{self, App};
use crate::{accounts, credentials, events, sessions, tenants};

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
    if let Err(error) = signing_keys::prepare(&app).await {
        app.close().await;
        return Err(error.into());
    }
    Ok(app)
}
