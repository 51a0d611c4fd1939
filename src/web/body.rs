//! Reads a request's body, within limits on its size and time.

use std::time::Duration;

use axum::body::{Body, Bytes};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;

use crate::platform::error::{Error, Result};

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
