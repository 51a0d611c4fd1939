//! Gives an error the shape that its route declares: a page, our JSON envelope, or a protocol's own.

use axum::body::Body;
use axum::extract::Request;
use axum::http::{Method, StatusCode, header};
use axum::response::Response;

use super::from_fn::Next;
use crate::platform::error::{Error, Result};
use crate::tenants;
use crate::web::errors::{self, AlreadyPresented, Presentation};
use crate::web::incoming::Incoming;
use crate::web::ui::Page;
use crate::web::visit::Visit;

pub async fn present_errors(request: Request, next: impl Next) -> Result<Response> {
    let Some(visit) = request.extensions().get::<Visit>().cloned() else { return Ok(next.run(request).await) };
    let incoming = Incoming::of(&request)?;
    let presentation = incoming.needs.errors.for_request(request.headers());
    // Only a form that was posted can be shown again.
    let form_page = if request.method().is_safe() {
        None
    } else {
        Some(FormPage {
            incoming: incoming.clone(),
            query: request.uri().query().map(str::to_owned),
            next: next.clone(),
        })
    };

    let mut response = next.run(request).await;

    let is_presented = response.extensions().get::<AlreadyPresented>().is_some();
    let error = match response.extensions().get::<Error>() {
        Some(error) if !is_presented => error.clone(),
        _ => return Ok(response),
    };
    let mut presented = match presentation {
        Presentation::Body(render) => errors::with_status_of(&error, render(&error)),
        Presentation::Page => Box::pin(as_page(&visit, &error, form_page)).await,
    };
    if let Some(allowed_methods) = response.headers_mut().remove(header::ALLOW) {
        presented.headers_mut().insert(header::ALLOW, allowed_methods);
    }
    presented.extensions_mut().insert(error);
    Ok(presented)
}

/// Shows a refused form again on its own page, with the error and the input. Anything else gets a page of its own.
async fn as_page(visit: &Visit, error: &Error, form_page: Option<FormPage<impl Next>>) -> Response {
    if let Some(form_page) = form_page
        && let Some(response) = form_page.load(visit, error).await
    {
        if response.status() == StatusCode::OK {
            return errors::with_status_of(error, response);
        } else if response.status().is_redirection() && matches!(error, Error::CsrfMismatch) {
            return response;
        }
    }
    let context = &visit.context;
    // After a failure of ours, the database is not asked for the tenant's colours.
    let policy =
        if error.cause().is_none() { tenants::policy_of(&context.app, &context.realm).await.ok() } else { None };
    errors::as_page(error, Page::branded(visit, policy.as_deref().map(|policy| &policy.settings)), "/")
}

/// What it takes to ask for the page that a form was posted from.
struct FormPage<N> {
    incoming: Incoming,
    query: Option<String>,
    next: N,
}

impl<N: Next> FormPage<N> {
    /// `None` if the request was no form of one of our pages.
    async fn load(self, visit: &Visit, error: &Error) -> Option<Response> {
        let path = visit.submission.get()?.page.as_ref()?;
        let uri = match &self.query {
            Some(query) => format!("{path}?{query}"),
            None => path.clone(),
        };
        let request = Request::builder().method(Method::GET).uri(uri).extension(self.incoming).extension(visit.clone());
        let request = request.body(Body::empty()).ok()?;
        visit.refusal.set(error.clone()).ok()?;
        Some(self.next.run(request).await)
    }
}
