//! Makes a tower layer of an async function, as `axum::middleware::from_fn` does.
//!
//! axum's version boxes the function's future and everything behind it, anew for each layer of each request. With six
//! layers, that is a fifth of the work of `/auth/verify`. This version allocates nothing.

use std::convert::Infallible;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::Map;
use tower::{Layer, Service};

/// Everything behind a layer: the later layers, and the handlers.
pub trait Next: Clone + Send + Sync + 'static {
    fn run(self, request: Request) -> impl Future<Output = Response> + Send + 'static;
}

impl<S> Next for S
where
    S: Service<Request, Response: IntoResponse, Error = Infallible, Future: Send> + Clone + Send + Sync + 'static,
{
    fn run(mut self, request: Request) -> impl Future<Output = Response> + Send + 'static {
        // No layer of ours ever makes a request wait for its turn, so `poll_ready` is not asked.
        self.call(request).map(IntoResponse::into_response)
    }
}

/// `function` takes the request and a [`Next`], and returns anything that can be a response.
pub fn from_fn<F>(function: F) -> FromFnLayer<F> {
    FromFnLayer(function)
}

pub struct FromFnLayer<F>(F);

impl<F: Clone, S> Layer<S> for FromFnLayer<F> {
    type Service = FromFn<F, S>;

    fn layer(&self, next: S) -> Self::Service {
        FromFn { function: self.0.clone(), next }
    }
}

#[derive(Clone)]
pub struct FromFn<F, S> {
    function: F,
    next: S,
}

impl<F, S, Answer> Service<Request> for FromFn<F, S>
where
    F: Fn(Request, S) -> Answer,
    S: Clone,
    Answer: Future<Output: IntoResponse>,
{
    type Response = Response;
    type Error = Infallible;
    type Future = Map<Answer, fn(Answer::Output) -> Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        (self.function)(request, self.next.clone()).map(|answer| Ok(answer.into_response()))
    }
}
