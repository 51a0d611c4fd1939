//! `tenantry serve`.

use anyhow::Context;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::output::Output;
use crate::management::first_admin;
use crate::platform::{App, upkeep};
use crate::startup;
use crate::web::{Router, WebService, metrics};

/// Resolves on Ctrl-C or SIGTERM.
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

pub async fn listen(app: &App) -> anyhow::Result<TcpListener> {
    let address = app.config.listen_addr;
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address} (LISTEN_ADDR)"))
}

pub async fn serve(app: &App, output: Output, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    serve_on(app, listen(app).await?, Router::new(), output, stop).await
}

/// Serves Tenantry's routes together with a program's own, `mounted`, until `stop` resolves.
pub async fn serve_with(app: &App, mounted: Router, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    serve_on(app, listen(app).await?, mounted, Output { json: false }, stop).await
}

/// Starts the metrics listener and background work, prints where the server runs, and serves on `listener` until `stop`
/// resolves.
pub async fn serve_on(
    app: &App,
    listener: TcpListener,
    mounted: Router,
    output: Output,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let service = WebService::new(app, startup::routes(), mounted)?;
    if let Some((address, figures)) = app.config.metrics_addr.zip(service.metrics.clone()) {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address} (METRICS_ADDR)"))?;
        tokio::spawn(app.stopping.clone().run_until_cancelled_owned(metrics::serve(app.clone(), figures, listener)));
    }
    upkeep::start(app);

    let url = app.config.site.central_origin();
    let address = listener.local_addr()?;
    let setup = first_admin::link(app).await?;
    let setup = setup.as_ref().map(|link| link.expose());
    let mut words = format!("\n{} is running at {url} (listening on {address})\n", app.config.app_name);
    if let Some(link) = setup {
        words += &format!(
            "\nThere is no central admin yet. To become it, open this link, which works once:\n\n    {link}\n\n\
             Or run: tenantry admin create --email you@example.com --password-stdin --permanent\n"
        );
    }
    output.result(&json!({ "url": url, "listen_addr": address, "setup_url": setup }), &words)?;

    service
        .serve(listener, async {
            stop.await;
            tracing::info!("shutting down once the requests under way have finished");
        })
        .await;
    Ok(())
}
