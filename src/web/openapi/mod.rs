//! The OpenAPI document, made from the route table and the types that handlers take and return.

pub mod describe;
mod document;
mod parameters;
mod reference;

use std::sync::OnceLock;

use serde_json::Value;

use super::extract::Json;
use super::route::{Access, Hosts, Route, undocumented};
use super::visit::Visit;

/// Returns every route of the server.
pub type RouteTable = fn() -> Vec<Route>;

/// The OpenAPI document. It is built on first use, because most nodes are never asked for it.
pub fn document_of(table: RouteTable) -> &'static Value {
    static DOCUMENT: OnceLock<Value> = OnceLock::new();
    DOCUMENT.get_or_init(|| document::document(&table()))
}

pub fn routes(table: RouteTable) -> Vec<Route> {
    let open = undocumented(Hosts::Both, Access::Open);
    vec![
        open.get("/api/v1/openapi.json", async move || Json(document_of(table))),
        open.get("/api/v1/docs", async move |visit: Visit| reference::page(&visit, document_of(table))),
    ]
}
