//! Reads what a request sends: its body, JSON, form fields, query and path.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::visit::Visit;
use crate::management::people::users::NewPerson;
use crate::platform::error::{Error, Result};
use crate::platform::values::email::Email;
use crate::platform::values::paging::PageRequest;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::validation::{Field, FieldErrors};

const BODY_LIMIT: usize = 64 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

pub async fn read_body(body: Body) -> Result<Bytes> {
    let too_large = || Error::PayloadTooLarge("64 KiB");
    if body.size_hint().lower() > BODY_LIMIT as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(BODY_TIMEOUT, Limited::new(body, BODY_LIMIT).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Error::BadRequest("The request body was cut off.".into())),
        Err(_) => Err(Error::BadRequest("The request body did not arrive within the limit of 10 seconds.".into())),
    }
}

/// A JSON object as the body. No body at all counts as `{}`.
pub struct Sent<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Sent<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        from_json(json_object(request.into_body()).await?).map(Self)
    }
}

async fn json_object(body: Body) -> Result<Value> {
    let bytes = read_body(body).await?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
    match serde_json::from_slice(if text.is_empty() { b"{}" } else { text }) {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(_) => Err(Error::BadRequest("The request body must be a JSON object.".into())),
        Err(error) => Err(Error::BadRequest(format!("The request body is not valid JSON: {error}."))),
    }
}

fn from_json<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let (path, problem) = (error.path().to_string(), error.inner().to_string());
        if let Some(missing) = problem.strip_prefix("missing field `") {
            let field = missing.trim_end_matches('`');
            return Error::invalid(field, format!("The field {field} is required."));
        }
        let field = path.split(['.', '[']).next().unwrap_or_default();
        // Only the expectation is kept: what came instead may be a password.
        let message = match problem.rsplit_once("expected ") {
            _ if problem.starts_with("unknown field") => format!("There is no field {field} here."),
            Some((_, expected)) => format!("The field {field} must be {expected}."),
            None => format!("The field {field} is not valid."),
        };
        Error::invalid(field, message)
    })
}

/// The path's parameters. One that cannot be an id names nothing, so it is a 404.
pub struct At<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for At<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Path::from_request_parts(parts, state).await.map(|Path(value)| Self(value)).map_err(|_| Error::NotFound)
    }
}

/// For [`At`], on paths that may also have a tenant's id.
#[derive(serde::Deserialize)]
pub struct OneDomain {
    pub domain: String,
}

/// The fields of a form or a query. As an extractor, a form whose CSRF token the guard has checked.
#[derive(Clone, Default)]
pub struct Input(Vec<(String, String)>);

impl From<Vec<(String, String)>> for Input {
    fn from(fields: Vec<(String, String)>) -> Self {
        Self(fields)
    }
}

impl Input {
    pub fn parse(bytes: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(bytes).into_owned().collect())
    }

    pub fn followed_by(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }

    pub fn owned(&self, name: &str) -> Option<String> {
        self.get(name).map(str::to_owned)
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn all(&self, name: &str) -> Vec<String> {
        self.values(name).map(str::to_owned).collect()
    }

    pub fn without(&self, names: &[&str]) -> Vec<(&str, &str)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
            .filter(|(name, _)| !names.contains(name))
            .collect()
    }

    /// The fields of a form that creates an account.
    pub fn person(&self) -> NewPerson {
        NewPerson {
            email: self.text("email").into(),
            name: self.owned("name"),
            username: self.owned("username"),
            password: self.get("password").filter(|typed| !typed.is_empty()).map(Secret::new),
            permanent: None,
            roles: Some(self.all("roles")),
        }
    }

    pub fn secret(&self, name: &str) -> Secret {
        Secret::new(self.text(name))
    }

    pub fn flag(&self, name: &str) -> bool {
        !matches!(self.text(name), "" | "0" | "false" | "off")
    }

    pub fn email(&self) -> Result<Email, FieldErrors> {
        Email::parse(self.text("email")).field("email")
    }

    pub fn new_password(&self) -> Result<NewPassword, FieldErrors> {
        NewPassword::confirmed(&self.secret("password"), &self.secret("password_confirmation"))
    }

    pub fn page(&self) -> Result<PageRequest, FieldErrors> {
        PageRequest::parse(self.get("cursor"), self.get("limit"), self.get("q"))
    }
}

impl<S: Sync> FromRequestParts<S> for Input {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let visit = Visit::from_request_parts(parts, state).await?;
        visit
            .submission
            .get()
            .map(|submission| submission.form.clone())
            .ok_or_else(|| Error::internal("no form was read"))
    }
}
