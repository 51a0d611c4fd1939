//! Puts a route behind the guard that it declares.

use axum::http::Method;
use axum::middleware::from_fn_with_state;
use axum::routing::MethodRouter;

use super::api::guard_api;
use super::page::{PageRule, ancestors, guard_page};
use crate::web::route::{Access, Audience, Route};

/// The route's handler behind its guard. `siblings` are the routes on the same hosts.
pub fn protect(route: &Route, siblings: &[&Route]) -> MethodRouter {
    let handler = route.handler.clone();
    let access = route.access;
    match access {
        Access::Open => handler,
        _ if route.needs.audience == Audience::Programs => handler.route_layer(from_fn_with_state(access, guard_api)),
        _ => {
            let is_page = |path: &str| siblings.iter().any(|other| other.method == Method::GET && other.path == path);
            let segments_up_to_page = ancestors(&route.path).position(is_page);
            handler.route_layer(from_fn_with_state(
                PageRule { access, segments_up_to_page, takes_a_file: route.takes_a_file },
                guard_page,
            ))
        }
    }
}
