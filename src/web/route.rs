//! A route, with everything that is declared about it: its hosts, its guard, and what it needs of the layers.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::handler::Handler;
use axum::http::Method;
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, on};
use futures_util::future::BoxFuture;

use super::errors::ErrorShape;
use super::openapi::describe::{DescribedHandler, Doc};
use crate::access::Need;
use crate::accounts::Guard;

/// Longer than any wait that we allow ourselves inside a request; it catches a database that hangs.
const USUAL_TIME_LIMIT: Duration = Duration::from_secs(40);
const LONG_TIME_LIMIT: Duration = Duration::from_secs(3600);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hosts {
    Central,
    Tenant,
    Both,
    /// Also a host that is no realm's. The handler gets the `App` and the `Client` as extensions, and no `Visit`.
    Any,
}

/// Who gets as far as the handler.
#[derive(Debug, Clone, Copy)]
pub enum Access {
    /// Anyone. No cookie is read.
    Open,
    /// Anyone; the request itself brings what it needs, such as a password. With cookies, it needs the CSRF token.
    Guest,
    /// Anyone signed in, on the guard that `?guard=` names or else on either.
    Account,
    Guard(Guard),
    Owner,
    CentralAdmin,
    /// Whoever meets the need in the host's tenant: an admin, a user or an API key.
    Staff(Need),
}

/// Who reads a route's answers.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    /// A guest is sent to the login page, and a posted form is read for the handler.
    People,
    /// A bearer token is accepted, and the origins in `CORS_ORIGINS` may call it.
    Programs,
}

/// Answers a request without going through a router.
pub type DirectHandler = fn(Request) -> BoxFuture<'static, Response>;

type ErasedHandler = Arc<dyn Fn(Request) -> BoxFuture<'static, Response> + Send + Sync>;

/// What a route needs of the layers, which run before the router does.
#[derive(Clone, Copy)]
pub struct Needs {
    pub audience: Audience,
    pub errors: ErrorShape,
    pub time_limit: Duration,
    pub needs_realm: bool,
    /// An answer is logged only at the debug level, unless it is a failure of ours.
    pub is_quiet: bool,
    pub signs_out: bool,
    pub serves_suspended_tenants: bool,
    pub direct: Option<DirectHandler>,
}

impl Needs {
    pub fn usual(audience: Audience) -> Self {
        Self {
            audience,
            errors: match audience {
                Audience::People => ErrorShape::Page,
                Audience::Programs => ErrorShape::ENVELOPE,
            },
            time_limit: USUAL_TIME_LIMIT,
            needs_realm: true,
            is_quiet: false,
            signs_out: false,
            serves_suspended_tenants: false,
            direct: None,
        }
    }
}

pub struct Route {
    pub method: Method,
    pub path: String,
    hosts: Hosts,
    pub(super) access: Access,
    pub(super) needs: Needs,
    pub(super) is_rate_limited: bool,
    pub(super) takes_a_file: bool,
    pub(super) handler: MethodRouter,
    pub(super) doc: Doc,
}

/// Routes that share hosts and a guard.
#[derive(Clone, Copy)]
pub struct Group {
    hosts: Hosts,
    access: Access,
    audience: Audience,
}

/// For pages, their forms and their files.
pub fn pages(hosts: Hosts, access: Access) -> Group {
    Group { hosts, access, audience: Audience::People }
}

/// For routes that programs call, and that the OpenAPI document leaves out.
pub fn undocumented(hosts: Hosts, access: Access) -> Group {
    Group { hosts, access, audience: Audience::Programs }
}

/// Hides a handler's type from axum. Otherwise the compiler builds axum's wrappers anew for each
/// handler, and proves a dozen times over that each one's future is `Send`, which doubles the time of a build.
fn erased<T: 'static>(filter: MethodFilter, handler: impl Handler<T, ()>) -> MethodRouter {
    on_method(filter, Arc::new(move |request| Box::pin(handler.clone().call(request, ()))))
}

fn on_method(filter: MethodFilter, handler: ErasedHandler) -> MethodRouter {
    on(filter, move |request: Request| handler(request))
}

impl Group {
    pub fn get<T: 'static>(self, path: &str, handler: impl Handler<T, ()>) -> Route {
        self.route(Method::GET, path, erased(MethodFilter::GET, handler))
    }

    pub fn post<T: 'static>(self, path: &str, handler: impl Handler<T, ()>) -> Route {
        self.route(Method::POST, path, erased(MethodFilter::POST, handler))
    }

    pub fn options<T: 'static>(self, path: &str, handler: impl Handler<T, ()>) -> Route {
        self.route(Method::OPTIONS, path, erased(MethodFilter::OPTIONS, handler))
    }

    fn route(self, method: Method, path: &str, handler: MethodRouter) -> Route {
        let Self { hosts, access, audience } = self;
        Route {
            method,
            path: path.into(),
            hosts,
            access,
            needs: Needs { needs_realm: hosts != Hosts::Any, ..Needs::usual(audience) },
            is_rate_limited: false,
            takes_a_file: false,
            handler,
            doc: Doc::default(),
        }
    }
}

/// Routes for programs. The OpenAPI document describes each from the types that its handler takes and returns.
#[derive(Clone, Copy)]
pub struct ApiGroup {
    prefix: &'static str,
    group: Group,
}

/// For our own API, under `/api/v1`.
pub fn api(hosts: Hosts, access: Access) -> ApiGroup {
    ApiGroup { prefix: "/api/v1", group: undocumented(hosts, access) }
}

/// For routes whose whole path is fixed by a standard, or by other software.
pub fn protocol(hosts: Hosts, access: Access) -> ApiGroup {
    ApiGroup { prefix: "", group: undocumented(hosts, access) }
}

impl ApiGroup {
    pub fn get<T: 'static, A>(self, path: &str, handler: impl Handler<T, ()> + DescribedHandler<A>) -> Route {
        self.route(Method::GET, path, handler.doc(), erased(MethodFilter::GET, handler))
    }

    pub fn post<T: 'static, A>(self, path: &str, handler: impl Handler<T, ()> + DescribedHandler<A>) -> Route {
        self.route(Method::POST, path, handler.doc(), erased(MethodFilter::POST, handler))
    }

    pub fn put<T: 'static, A>(self, path: &str, handler: impl Handler<T, ()> + DescribedHandler<A>) -> Route {
        self.route(Method::PUT, path, handler.doc(), erased(MethodFilter::PUT, handler))
    }

    pub fn patch<T: 'static, A>(self, path: &str, handler: impl Handler<T, ()> + DescribedHandler<A>) -> Route {
        self.route(Method::PATCH, path, handler.doc(), erased(MethodFilter::PATCH, handler))
    }

    pub fn delete<T: 'static, A>(self, path: &str, handler: impl Handler<T, ()> + DescribedHandler<A>) -> Route {
        self.route(Method::DELETE, path, handler.doc(), erased(MethodFilter::DELETE, handler))
    }

    fn route(self, method: Method, path: &str, doc: Doc, handler: MethodRouter) -> Route {
        Route { doc, ..self.group.route(method, &format!("{}{path}", self.prefix), handler) }
    }
}

impl Route {
    /// One line on what it does, for the OpenAPI document.
    pub fn summary(mut self, summary: &'static str) -> Self {
        self.doc.summary = summary;
        self
    }

    /// For a route that takes a credential or sends mail: `IP_RATE_LIMIT` applies.
    pub fn rate_limited(self) -> Self {
        Self { is_rate_limited: true, ..self }
    }

    pub fn takes_a_file(self) -> Self {
        Self { takes_a_file: true, ..self.takes_long() }
    }

    /// It may take an hour to answer.
    pub fn takes_long(mut self) -> Self {
        self.needs.time_limit = LONG_TIME_LIMIT;
        self
    }

    /// For a protocol with errors of its own.
    pub fn errors(mut self, shape: ErrorShape) -> Self {
        self.needs.errors = shape;
        self
    }

    /// For a route that proxies or probes ask so often that a line in the log for each would be most of the work.
    pub fn quiet(mut self) -> Self {
        self.needs.is_quiet = true;
        self
    }

    /// It only signs out, which has to work while an outside authority is down.
    pub fn signs_out(mut self) -> Self {
        self.needs.signs_out = true;
        self
    }

    pub fn also_for_suspended_tenants(mut self) -> Self {
        self.needs.serves_suspended_tenants = true;
        self
    }

    /// For the busiest routes, where the router would be a large part of the cost. Guards and rate limits are in the
    /// router, so the table refuses this on a route that has either.
    pub fn skips_router(mut self, handler: DirectHandler) -> Self {
        self.needs.direct = Some(handler);
        self
    }

    /// Whether it answers on central, or else on tenants' hosts.
    pub fn serves(&self, central: bool) -> bool {
        match self.hosts {
            Hosts::Central => central,
            Hosts::Tenant => !central,
            Hosts::Both | Hosts::Any => true,
        }
    }
}
