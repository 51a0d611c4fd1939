//! Sends back the cookies that a request's guard or handler has set or removed.

use axum::extract::Request;
use axum::response::Response;

use super::from_fn::Next;
use crate::web::visit::Visit;

pub async fn write_cookies(request: Request, next: impl Next) -> Response {
    let visit = request.extensions().get::<Visit>().cloned();
    let mut response = next.run(request).await;
    if let Some(browser) = visit.as_ref().and_then(|visit| visit.opened_browser()) {
        browser.write_headers(response.headers_mut());
    }
    response
}
