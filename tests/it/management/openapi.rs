//! The OpenAPI document and its reference page.

use crate::support::*;

#[tokio::test]
async fn every_api_route_is_in_the_document_and_on_the_page() {
    let app = TestApp::start().await;
    let (document, page) =
        (app.guest("acme").get("/api/v1/openapi.json").await, app.guest(CENTRAL).get("/api/v1/docs").await);
    let spec = document.ok();
    for route in tenantry::testing::routes().iter().filter(|route| route.path.starts_with("/api/v1/a")) {
        assert!(spec["paths"][&route.path][route.method.as_str().to_lowercase()].is_object(), "{}", route.path);
        page.shows(&route.path);
    }
    for reference in document.body.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(spec.pointer(reference).is_some(), "{reference}");
    }
    for (path, methods) in spec["paths"].as_object().unwrap() {
        for body in methods.as_object().unwrap().values().filter_map(|method| method.get("requestBody")) {
            for reference in body.to_string().split("\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
                assert_eq!(spec.pointer(reference).unwrap()["type"], "object", "the body of {path}");
            }
        }
    }
}

#[tokio::test]
async fn every_parameter_has_a_type_and_every_route_an_answer() {
    let document = TestApp::start().await.guest(CENTRAL).get("/api/v1/openapi.json").await.ok();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for operation in methods.as_object().unwrap().values() {
            for parameter in operation["parameters"].as_array().unwrap() {
                assert!(parameter["schema"]["type"].is_string(), "{path}: {parameter}");
            }
            assert!(operation["responses"].as_object().unwrap().keys().any(|status| status.as_str() < "400"), "{path}");
        }
    }
}
