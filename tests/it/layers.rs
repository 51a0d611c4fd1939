//! The layers in front of every route.

use axum::body::Body;
use axum::http::Request;
use axum::routing::any;
use tenantry::testing::{WebService, routes};

use crate::support::*;

#[tokio::test]
async fn a_handler_that_panics_is_answered_with_our_error_and_headers() {
    async fn broken() -> &'static str {
        panic!("a secret that the handler held")
    }
    let app = TestApp::start().await;
    let service = WebService::new(&app.node, routes(), axum::Router::new().route("/broken", any(broken))).unwrap();
    for method in ["GET", "POST"] {
        let request = Request::builder().method(method).uri("/broken").header("host", "acme.example.test");
        let response = service.handle([192, 0, 2, 1].into(), request.body(Body::empty()).unwrap()).await;
        assert_eq!(response.headers()["x-content-type-options"], "nosniff");
        assert!(response.headers().contains_key("x-request-id"));
        let reply = Reply::read(response).await;
        reply.assert_error(500, "INTERNAL");
        reply.hides("secret");
    }
}

#[tokio::test]
async fn an_error_has_the_shape_of_its_route_or_of_the_paths_around_it() {
    let app = TestApp::start().await;
    for (host, code) in [("acme", "NOT_FOUND"), ("nobody", "TENANT_NOT_FOUND")] {
        for path in ["/api", "/api/", "/api/v1/auth/nothing", "/sanctum/nothing", "/.well-known/nothing"] {
            app.guest(host).get(path).await.assert_error(404, code);
        }
        app.guest(host).get("/apiary").await.is(404).shows("<html");
    }
    app.guest("acme").get("/api/v1/auth/login").await.assert_error(405, "METHOD_NOT_ALLOWED");
}
