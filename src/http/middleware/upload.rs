//! Reads a form with a file in it. The file goes to a temporary file, never into memory.

use std::io::Seek;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use hyper::body::Body as _;
use multer::{Constraints, Multipart, SizeLimit};
use tokio::io::AsyncWriteExt;

use crate::domain::error::{Error, Result};
use crate::fairness::Permit;
use crate::http::input::Input;
use crate::http::visit::header_text;
use crate::services::App;

const LIMIT: u64 = 200_000_000;
const FIELD_LIMIT: u64 = 1024;
const MOST_FIELDS: usize = 10;
const STALL: Duration = Duration::from_secs(30);
/// After the first half minute. Else a few bytes now and then would hold one of the node's places for uploads.
const LEAST_BYTES_A_SECOND: u64 = 20_000;

/// The form's field `file`.
#[derive(Clone)]
pub struct Upload {
    file: Arc<std::fs::File>,
    /// The realm's share of the disk.
    _share: Arc<Permit>,
}

impl Upload {
    pub fn open(&self) -> Result<std::fs::File> {
        let mut file = self.file.try_clone().map_err(Error::internal)?;
        file.rewind().map(|()| file).map_err(Error::internal)
    }
}

async fn promptly<T>(read: impl Future<Output = multer::Result<T>>) -> Result<T> {
    match tokio::time::timeout(STALL, read).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(multer::Error::FieldSizeExceeded { .. } | multer::Error::StreamSizeExceeded { .. })) => {
            Err(Error::PayloadTooLarge("200 MB"))
        }
        Ok(Err(error)) => Err(Error::BadRequest(format!("The upload could not be read: {error}."))),
        Err(_) => Err(Error::BadRequest("The upload stalled for longer than the limit of 30 seconds.".into())),
    }
}

pub async fn read(app: &App, headers: &HeaderMap, body: Body) -> Result<(Input, Upload)> {
    let whole = LIMIT + 64 * 1024;
    if body.size_hint().lower() > whole {
        return Err(Error::PayloadTooLarge("200 MB"));
    }
    let boundary = multer::parse_boundary(header_text(headers, header::CONTENT_TYPE).unwrap_or_default());
    let boundary = boundary.map_err(|_| Error::BadRequest("This form must be sent as multipart/form-data.".into()))?;
    let limits = SizeLimit::new().whole_stream(whole).per_field(FIELD_LIMIT).for_field("file", LIMIT);
    let mut multipart =
        Multipart::with_constraints(body.into_data_stream(), boundary, Constraints::new().size_limit(limits));

    let share = app.limits.upload().await?;
    let began = app.now();
    let mut received = 0;
    let (mut fields, mut file) =
        (Vec::new(), tokio::fs::File::from_std(tempfile::tempfile().map_err(Error::internal)?));
    while let Some(mut field) = promptly(multipart.next_field()).await?.filter(|field| field.index() < MOST_FIELDS) {
        match field.name().unwrap_or_default().to_owned() {
            name if name == "file" => {
                while let Some(chunk) = promptly(field.chunk()).await? {
                    received += chunk.len() as u64;
                    if app.now() - began > STALL + Duration::from_secs(received / LEAST_BYTES_A_SECOND) {
                        return Err(Error::BadRequest(
                            "The upload was slower than the limit of 20 kB a second.".into(),
                        ));
                    }
                    file.write_all(&chunk).await.map_err(Error::internal)?;
                }
            }
            name => fields.push((name, promptly(field.text()).await?)),
        }
    }
    file.flush().await.map_err(Error::internal)?;
    Ok((fields.into(), Upload { file: Arc::new(file.into_std().await), _share: Arc::new(share) }))
}
