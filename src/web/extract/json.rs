//! JSON, as the body of a request or of an answer.

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::platform::error::{Error, Result};
use crate::web::body::read_body;

/// As an argument: a JSON object, where no body at all counts as `{}`. As an answer: any JSON, with status 200.
pub struct Json<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Json<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        from_json(json_object(request.into_body()).await?).map(Self)
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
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

/// Deserializes `value`, and reports a problem as a validation error on the top-level field that has it.
fn from_json<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let path = error.path().to_string();
        let problem = error.inner().to_string();
        if let Some(missing) = problem.strip_prefix("missing field `") {
            let field = missing.trim_end_matches('`');
            return Error::invalid(field, format!("The field {field} is required."));
        }
        let field = path.split(['.', '[']).next().unwrap_or_default();
        // serde's message quotes the value that was sent, which may be a password. So only the part after "expected" is
        // kept.
        let message = match problem.rsplit_once("expected ") {
            _ if problem.starts_with("unknown field") => format!("There is no field {field} here."),
            Some((_, expected)) => format!("The field {field} must be {expected}."),
            None => format!("The field {field} is not valid."),
        };
        Error::invalid(field, message)
    })
}
