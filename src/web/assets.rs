//! Files that are compiled into the binary, and each tenant's colour.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::route::{Access, Hosts, Route, pages};
use super::visit::Visit;
use crate::platform::crypto::token::Digest;
use crate::platform::error::Result;
use crate::tenants;

const CSS: &str = include_str!("../../templates/assets/app.css");

/// A hash of the stylesheet. It goes into the stylesheet's URL, so that a cached copy is never out of date.
pub static VERSION: LazyLock<String> = LazyLock::new(|| hex::encode(&Digest::of(CSS).0[..4]));

/// All assets are under `/auth`, so that a proxy in front of an application has one less path to pass to us.
pub fn routes() -> Vec<Route> {
    let open = pages(Hosts::Both, Access::Open);
    vec![
        // The pages that say that there is no such tenant, or that it is suspended, need their styles too.
        pages(Hosts::Any, Access::Open).get("/auth/assets/app.css", stylesheet),
        open.get("/auth/assets/theme.css", theme).also_for_suspended_tenants(),
        open.get("/auth/assets/callback.js", async || script(include_str!("../../templates/assets/callback.js")))
            .also_for_suspended_tenants(),
        open.get("/auth/client.js", async || script(include_str!("../../templates/assets/client.js"))),
        open.get("/auth/client.d.ts", async || {
            file("text/plain; charset=utf-8", include_str!("../../templates/assets/client.d.ts"))
        }),
    ]
}

fn file(content_type: &'static str, body: impl IntoResponse) -> Response {
    ([(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "public, max-age=3600")], body).into_response()
}

/// Serves a JavaScript module. Browsers fetch modules with CORS, and ours are public, so every origin is allowed.
fn script(source: &'static str) -> Response {
    let content_type = (header::CONTENT_TYPE, "text/javascript; charset=utf-8");
    ([content_type, (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"), (header::CACHE_CONTROL, "public, max-age=300")], source)
        .into_response()
}

async fn stylesheet() -> Response {
    file("text/css; charset=utf-8", CSS)
}

/// The tenant's colours. They come as a stylesheet because the content security policy forbids a `style` attribute.
async fn theme(visit: Visit) -> Result<Response> {
    let settings = &tenants::policy_of(&visit.context.app, &visit.context.realm).await?.settings;
    Ok(file(
        "text/css; charset=utf-8",
        format!(":root{{--accent:{};--on-accent:{}}}\n", settings.accent(), settings.on_accent()),
    ))
}
