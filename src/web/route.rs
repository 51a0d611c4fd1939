//! A route, with everything that is declared about it: its hosts, its guard and its documentation.

use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, on};
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::access::Need;
use crate::accounts::Guard;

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

pub type SchemaOf = fn(&mut SchemaGenerator) -> Schema;

/// What the OpenAPI document says of a route.
#[derive(Default, Clone)]
pub struct Doc {
    pub summary: &'static str,
    pub query: Vec<&'static str>,
    pub body: Option<SchemaOf>,
    /// A further content type that its answers may have.
    pub also_as: Option<&'static str>,
    pub answers: Vec<(u16, Option<SchemaOf>)>,
}

pub struct Route {
    pub method: Method,
    pub path: String,
    hosts: Hosts,
    pub(super) access: Access,
    /// Takes a credential or sends mail, so `IP_RATE_LIMIT` applies.
    pub(super) limited: bool,
    pub(super) takes_a_file: bool,
    /// May take an hour to answer.
    pub(super) takes_long: bool,
    pub(super) handler: MethodRouter,
    pub(super) doc: Doc,
}

/// Routes that share hosts and a guard.
#[derive(Clone, Copy)]
pub struct Group {
    prefix: &'static str,
    hosts: Hosts,
    access: Access,
}

pub fn site(hosts: Hosts, access: Access) -> Group {
    Group { prefix: "", hosts, access }
}

pub fn api(hosts: Hosts, access: Access) -> Group {
    Group { prefix: "/api/v1", hosts, access }
}

macro_rules! methods {
    ($($name:ident $method:ident),+) => {
        impl Group {
            $(pub fn $name<H: Handler<T, ()>, T: 'static>(self, path: &str, handler: H) -> Route {
                self.route(Method::$method, path, on(MethodFilter::$method, handler))
            })+
        }
    };
}
methods!(get GET, post POST, put PUT, patch PATCH, delete DELETE, options OPTIONS);

impl Group {
    fn route(self, method: Method, path: &str, handler: MethodRouter) -> Route {
        let Self { prefix, hosts, access } = self;
        Route {
            method,
            path: format!("{prefix}{path}"),
            hosts,
            access,
            limited: false,
            takes_a_file: false,
            takes_long: false,
            handler,
            doc: Doc::default(),
        }
    }
}

impl Route {
    pub(super) fn limited(self) -> Self {
        Self { limited: true, ..self }
    }

    pub(super) fn takes_a_file(self) -> Self {
        Self { takes_a_file: true, takes_long: true, ..self }
    }

    pub(super) fn takes_long(self) -> Self {
        Self { takes_long: true, ..self }
    }

    pub(super) fn also_as(mut self, content_type: &'static str) -> Self {
        self.doc.also_as = Some(content_type);
        self
    }

    pub(super) fn doc(mut self, summary: &'static str) -> Self {
        self.doc.summary = summary;
        self
    }

    pub(super) fn query(mut self, names: &[&'static str]) -> Self {
        self.doc.query.extend(names);
        self
    }

    pub(super) fn body<T: JsonSchema>(mut self) -> Self {
        self.doc.body = Some(SchemaGenerator::subschema_for::<T>);
        self
    }

    pub(super) fn answers<T: JsonSchema>(mut self, status: u16) -> Self {
        self.doc.answers.push((status, Some(SchemaGenerator::subschema_for::<T>)));
        self
    }

    pub(super) fn ok<T: JsonSchema>(self) -> Self {
        self.answers::<T>(200)
    }

    /// An answer with no JSON in it.
    pub(super) fn bare(mut self, status: u16) -> Self {
        self.doc.answers.push((status, None));
        self
    }

    pub fn serves(&self, central: bool) -> bool {
        match self.hosts {
            Hosts::Central => central,
            Hosts::Tenant => !central,
            Hosts::Both | Hosts::Any => true,
        }
    }

    pub(super) fn needs_realm(&self) -> bool {
        self.hosts != Hosts::Any
    }
}

/// Whether programs, rather than people, read this path's answers and errors.
pub fn speaks_json(path: &str) -> bool {
    ["/api/", "/sanctum/", "/.well-known/"].iter().any(|prefix| path.starts_with(prefix))
        || matches!(path, "/api" | "/auth/verify")
}
