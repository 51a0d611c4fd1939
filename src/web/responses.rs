//! Answers whose type says their status, so that the OpenAPI document can be made from a handler's signature.

use std::marker::PhantomData;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

/// 201, with what was made as JSON.
pub struct Created<T>(pub T);

impl<T: Serialize> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, axum::Json(self.0)).into_response()
    }
}

/// 202, with JSON.
pub struct Accepted<T>(pub T);

impl<T: Serialize> IntoResponse for Accepted<T> {
    fn into_response(self) -> Response {
        (StatusCode::ACCEPTED, axum::Json(self.0)).into_response()
    }
}

/// 302, to this URL.
pub struct Found(pub String);

impl IntoResponse for Found {
    fn into_response(self) -> Response {
        (StatusCode::FOUND, [(header::LOCATION, self.0)]).into_response()
    }
}

/// A response that a handler has built by hand. The OpenAPI document describes it as if the handler returned `A`, which
/// is one answer type or a pair of them.
pub struct DocumentedAs<A>(Response, PhantomData<fn() -> A>);

impl<A> DocumentedAs<A> {
    pub fn new(response: impl IntoResponse) -> Self {
        Self(response.into_response(), PhantomData)
    }
}

impl<A> IntoResponse for DocumentedAs<A> {
    fn into_response(self) -> Response {
        self.0
    }
}

/// For [`DocumentedAs`]: the answer may also be CSV.
pub enum OrCsv {}

/// For [`DocumentedAs`]: an error may also be a page.
pub enum OrHtml {}
