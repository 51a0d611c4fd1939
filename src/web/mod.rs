//! The web server: pages and our own API. Only this folder and `protocols` know axum.
//!
//! A request passes the [`layers`], then its route's guard, and then reaches a handler under `api` or `pages`. A
//! handler parses its input, calls one use case, and renders the result.

mod api;
mod assets;
mod body;
mod browser;
pub mod cookies;
mod csrf_token;
mod download;
pub mod errors;
pub mod extract;
mod form_fields;
pub mod guards;
pub mod headers;
mod import_fields;
mod incoming;
mod layers;
pub mod metrics;
pub mod mounted;
mod near_miss;
pub mod openapi;
mod pages;
mod probes;
mod queries;
pub mod responses;
pub mod route;
mod server;
mod service;
mod social;
mod table;
pub mod ui;
mod upload;
pub mod visit;

use self::route::Route;
pub use self::service::WebService;

pub use axum::Router;

/// The pages, our own API, and the probes.
pub fn routes() -> Vec<Route> {
    [probes::routes(), assets::routes(), api::routes(), social::routes(), pages::routes()]
        .into_iter()
        .flatten()
        .collect()
}
