//! Reads what the OpenAPI document says of a route off the types that its handler takes and returns.

use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::NoContent;
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::access::{CentralAdmin, Owner, Staff};
use crate::management::logs::Logs;
use crate::management::people::admins::Admins;
use crate::management::tenants::domains::Domains;
use crate::platform::error::Result;
use crate::sessions::Caller;
use crate::web::extract::authority::OfTenant;
use crate::web::extract::{Json, Path, Query};
use crate::web::responses::{Accepted, Created, DocumentedAs, Found, OrCsv, OrHtml};
use crate::web::visit::Visit;

pub type SchemaOf = fn(&mut SchemaGenerator) -> Schema;

#[derive(Default)]
pub struct Doc {
    pub summary: &'static str,
    /// Each is one value, a tuple in the order of the path, or a struct with the parameters' names.
    pub path: Vec<SchemaOf>,
    /// Each is a struct with a field for each parameter.
    pub query: Vec<SchemaOf>,
    pub body: Option<SchemaOf>,
    /// A further content type that its answers may have.
    pub also_as: Option<&'static str>,
    pub answers: Vec<(u16, Option<SchemaOf>)>,
}

/// What a handler of the API can take.
pub trait Argument {
    fn describe(_: &mut Doc) {}
}

// These come from the credentials or the host, which the route's guard documents.
impl Argument for Visit {}
impl Argument for Caller {}
impl Argument for Staff {}
impl Argument for Owner {}
impl Argument for CentralAdmin {}
impl Argument for Admins {}
impl Argument for Logs {}
impl Argument for HeaderMap {}
impl Argument for Body {}

impl Argument for Domains {
    fn describe(doc: &mut Doc) {
        Path::<OfTenant>::describe(doc);
    }
}

impl<T: JsonSchema> Argument for Path<T> {
    fn describe(doc: &mut Doc) {
        doc.path.push(T::json_schema);
    }
}

impl<T: JsonSchema> Argument for Query<T> {
    fn describe(doc: &mut Doc) {
        doc.query.push(T::json_schema);
    }
}

impl<T: JsonSchema> Argument for Json<T> {
    fn describe(doc: &mut Doc) {
        doc.body = Some(SchemaGenerator::subschema_for::<T>);
    }
}

/// What a handler of the API can return.
pub trait Answer {
    fn describe(doc: &mut Doc);
}

impl<T: JsonSchema> Answer for Json<T> {
    fn describe(doc: &mut Doc) {
        doc.answers.push((200, Some(SchemaGenerator::subschema_for::<T>)));
    }
}

impl<T: JsonSchema> Answer for Created<T> {
    fn describe(doc: &mut Doc) {
        doc.answers.push((201, Some(SchemaGenerator::subschema_for::<T>)));
    }
}

impl<T: JsonSchema> Answer for Accepted<T> {
    fn describe(doc: &mut Doc) {
        doc.answers.push((202, Some(SchemaGenerator::subschema_for::<T>)));
    }
}

impl Answer for () {
    fn describe(doc: &mut Doc) {
        doc.answers.push((200, None));
    }
}

impl Answer for NoContent {
    fn describe(doc: &mut Doc) {
        doc.answers.push((204, None));
    }
}

impl Answer for Found {
    fn describe(doc: &mut Doc) {
        doc.answers.push((302, None));
    }
}

impl Answer for OrCsv {
    fn describe(doc: &mut Doc) {
        doc.also_as = Some("text/csv");
    }
}

impl Answer for OrHtml {
    fn describe(doc: &mut Doc) {
        doc.also_as = Some("text/html");
    }
}

impl<A: Answer> Answer for Result<A> {
    fn describe(doc: &mut Doc) {
        A::describe(doc);
    }
}

impl<A: Answer> Answer for DocumentedAs<A> {
    fn describe(doc: &mut Doc) {
        A::describe(doc);
    }
}

impl<A: Answer, B: Answer> Answer for (A, B) {
    fn describe(doc: &mut Doc) {
        A::describe(doc);
        B::describe(doc);
    }
}

/// An async function whose arguments are the tuple `Arguments`.
pub trait DescribedHandler<Arguments> {
    fn doc(&self) -> Doc;
}

macro_rules! described_handler {
    ($($argument:ident),+) => {
        impl<Function, Output, $($argument: Argument),+> DescribedHandler<($($argument,)+)> for Function
        where
            Function: FnOnce($($argument),+) -> Output,
            Output: Future<Output: Answer>,
        {
            fn doc(&self) -> Doc {
                let mut doc = Doc::default();
                $($argument::describe(&mut doc);)+
                Output::Output::describe(&mut doc);
                doc
            }
        }
    };
}

described_handler!(A1);
described_handler!(A1, A2);
described_handler!(A1, A2, A3);
described_handler!(A1, A2, A3, A4);
described_handler!(A1, A2, A3, A4, A5);
described_handler!(A1, A2, A3, A4, A5, A6);
