//! Presents an [`Error`]: as the JSON envelope for programs, and as a page for people.

use axum::Json;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::headers::person_is_looking;
use super::ui::{Link, Page};
use crate::platform::error::Error;
use crate::platform::values::validation::FieldErrors;

/// The body of an error response.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub struct Envelope {
    success: bool,
    message: String,
    code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    code_number: Option<u16>,
    /// For invalid input: the messages for each field, by the field's name.
    errors: Option<FieldErrors>,
    pub data: Option<Value>,
}

impl From<&Error> for Envelope {
    fn from(error: &Error) -> Self {
        let data = match error {
            Error::WrongDomain(tenants) => Some(json!({ "tenants": tenants })),
            Error::Challenged { challenge, .. } => Some(json!({ "challenge": challenge.expose() })),
            _ => None,
        };
        let message = error.to_string();
        let code = error.status_and_code().1;
        Self { success: false, message, code, code_number: error.code_number(), errors: error.field_errors(), data }
    }
}

/// How a route's errors look. A protocol with errors of its own brings a function that writes them.
#[derive(Clone, Copy)]
pub enum ErrorShape {
    Page,
    Body(RenderError),
    /// A page if a browser is loading one, and a body otherwise. For a route whose errors a proxy passes on to its own
    /// client.
    PageOrBody(RenderError),
}

/// Writes an error's body. Its status and `Retry-After` are added afterwards.
pub type RenderError = fn(&Error) -> Response;

/// How the errors of one request look.
#[derive(Clone, Copy)]
pub enum Presentation {
    Page,
    Body(RenderError),
}

impl ErrorShape {
    /// The shape of our own API.
    pub const ENVELOPE: Self = Self::Body(envelope);

    pub fn for_request(self, headers: &HeaderMap) -> Presentation {
        match self {
            Self::Page => Presentation::Page,
            Self::PageOrBody(_) if person_is_looking(headers) => Presentation::Page,
            Self::Body(render) | Self::PageOrBody(render) => Presentation::Body(render),
        }
    }
}

/// The [`RenderError`] of our own API: writes `error` as an [`Envelope`].
pub fn envelope(error: &Error) -> Response {
    Json(Envelope::from(error)).into_response()
}

/// Marks a response that has an [`Error`] among its extensions, and that is to be sent as the handler made it.
#[derive(Clone)]
pub struct AlreadyPresented;

/// Gives `response` the status and headers that go with `error`.
pub fn with_status_of(error: &Error, response: impl IntoResponse) -> Response {
    let mut response = response.into_response();
    *response.status_mut() =
        StatusCode::from_u16(error.status_and_code().0).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let header = match error {
        Error::TooManyRequests(seconds) => Some((header::RETRY_AFTER, HeaderValue::from(*seconds.max(&1)))),
        Error::Busy(_) | Error::Unavailable(_) | Error::AuthorityUnavailable(_) | Error::ProviderUnavailable(_) => {
            Some((header::RETRY_AFTER, HeaderValue::from(2)))
        }
        Error::Unauthenticated | Error::TokenExpired => {
            Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
        }
        _ => None,
    };
    response.headers_mut().extend(header);
    response
}

/// The error goes into the response's extensions, so that the layers can log it and give it its route's shape.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = with_status_of(&self, envelope(&self));
        response.extensions_mut().insert(self);
        response
    }
}

/// Shows `error` on `page`, with a title and links that suit it. `home` is the URL of the link to the start page.
pub fn as_page(error: &Error, page: Page, home: &str) -> Response {
    let title = match error {
        Error::InvalidResetToken | Error::InvalidLink | Error::OAuthCodeExpired => "This link no longer works",
        Error::TenantNotFound => "No such organization",
        Error::TenantSuspended => "Organization suspended",
        Error::WrongDomain(_) => "Sign in at your organization",
        Error::NotFound => "Page not found",
        Error::CsrfMismatch | Error::ChallengeExpired => "Page expired",
        Error::TooManyRequests(_) | Error::Busy(_) => "Please wait a moment",
        Error::Unavailable(_) | Error::AuthorityUnavailable(_) | Error::ProviderUnavailable(_) | Error::Internal(_) => {
            "Something went wrong"
        }
        _ if error.status_and_code().0 == 403 => "No access",
        _ => "That did not work",
    };
    let links = match error {
        Error::WrongDomain(tenants) => {
            tenants.iter().map(|tenant| Link::new(&tenant.name, &tenant.login_url)).collect()
        }
        Error::InvalidResetToken => vec![Link::new("Ask for a new link", "/auth/password/reset")],
        Error::TenantSuspended => Vec::new(),
        _ => vec![Link::new("Go to the start page", home)],
    };
    let page = page.titled(title).intro(&error.to_string());
    with_status_of(error, links.into_iter().fold(page, Page::footer_link))
}
