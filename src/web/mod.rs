//! The HTTP layer: the only place that knows axum.

mod api;
mod assets;
mod browser;
mod cookies;
mod download;
mod errors;
mod front;
mod import_fields;
mod input;
mod link_token;
pub mod metrics;
mod middleware;
pub mod mounted;
mod near_miss;
mod oauth;
pub mod openapi;
mod pages;
mod probes;
mod route;
pub mod server;
mod ui;
mod verify;
mod visit;

pub use self::front::Front;
use self::route::Route;

pub use axum::Router;

/// Every route of the server. There is no other way to add one, so each has a realm and a guard.
pub fn routes() -> Vec<Route> {
    [
        probes::routes(),
        assets::routes(),
        verify::routes(),
        api::routes(),
        oauth::routes(),
        openapi::routes(),
        pages::routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
}
