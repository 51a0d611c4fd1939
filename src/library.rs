//! The server as a part of another program.

use axum::Router;

use crate::platform::config::Config;
use crate::web::mounted::{self, Require};
use crate::{cli, startup};

/// Tenantry's server, with routes of your own on every tenant's host.
#[derive(Default)]
#[must_use = "a server does nothing until `serve` is awaited"]
pub struct Server {
    mounts: Vec<(Require, Router)>,
}

/// Why the server could not start.
#[derive(thiserror::Error)]
#[error("{0:#}")]
pub struct ServeError(anyhow::Error);

/// The same words as `Display`, since this is what a `main` that returns the error prints.
impl std::fmt::Debug for ServeError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl Server {
    /// A server with Tenantry's own routes alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts every route of `router` behind `require`. Where a path is also one of Tenantry's, yours wins.
    pub fn mount(mut self, require: Require, router: Router) -> Self {
        self.mounts.push((require, router));
        self
    }

    /// Does what `tenantry serve` does, with the same variables, until Ctrl-C or SIGTERM.
    pub async fn serve(self) -> Result<(), ServeError> {
        self.run().await.map_err(ServeError)
    }

    async fn run(self) -> anyhow::Result<()> {
        let config = Config::from_env()?;
        let mut routes = Router::new();
        for (require, router) in self.mounts {
            if let Require::Permission(code) = require {
                anyhow::ensure!(
                    config.catalogue.permissions.contains_key(code),
                    "the permission “{code}” is not in the roles file"
                );
            }
            routes = routes.merge(mounted::protect(require, router));
        }
        cli::start_logging(&config);
        let stop = cli::stop_signal()?;
        let app = startup::open_app(config).await?;
        let outcome = cli::serve_with(&app, routes, stop).await;
        app.close().await;
        outcome
    }
}
