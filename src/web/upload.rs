//! Reads an uploaded file, alone or in a form. It goes to a temporary file, never into memory.

use std::io::Seek;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use futures_util::TryStreamExt;
use hyper::body::Body as _;
use multer::{Constraints, Multipart, SizeLimit};
use tokio::io::AsyncWriteExt;

use super::form_fields::FormFields;
use super::headers::header_text;
use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::Permit;
use crate::platform::values::clock::Time;

const FILE_FIELD: &str = "file";
const FILE_LIMIT: u64 = 200_000_000;
const FIELD_LIMIT: u64 = 4096;
const MAX_FIELDS: usize = 200;
/// The size of a whole form: the file, the other fields, and their headers.
const FORM_LIMIT: u64 = FILE_LIMIT + 64 * 1024;
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
/// The slowest average speed allowed, not counting the first 30 seconds. Without it, a client that sends a few bytes
/// now and then would hold one of the node's few upload permits.
const MIN_BYTES_PER_SECOND: u64 = 20_000;

/// A file that has been received in full.
#[derive(Clone)]
pub struct Upload {
    file: Arc<std::fs::File>,
    /// Counts the file against the realm's share of the disk until it is dropped.
    _share: Arc<Permit>,
}

impl Upload {
    /// A handle on the file, positioned at its start.
    pub fn open(&self) -> Result<std::fs::File> {
        let mut file = self.file.try_clone().map_err(Error::internal)?;
        file.rewind().map(|()| file).map_err(Error::internal)
    }
}

/// An upload that is still arriving.
struct PartialUpload<'a> {
    app: &'a App,
    file: tokio::fs::File,
    share: Permit,
    began: Time,
    received: u64,
}

impl<'a> PartialUpload<'a> {
    async fn begin(app: &'a App) -> Result<Self> {
        let share = app.limits.upload().await?;
        let file = tokio::fs::File::from_std(tempfile::tempfile().map_err(Error::internal)?);
        Ok(Self { app, file, share, began: app.now(), received: 0 })
    }

    async fn write(&mut self, chunk: &[u8]) -> Result<()> {
        self.received += chunk.len() as u64;
        if self.received > FILE_LIMIT {
            return Err(too_large());
        }
        self.check_pace()?;
        self.file.write_all(chunk).await.map_err(Error::internal)
    }

    fn check_pace(&self) -> Result<()> {
        if self.app.now() - self.began > STALL_TIMEOUT + Duration::from_secs(self.received / MIN_BYTES_PER_SECOND) {
            return Err(Error::BadRequest("The upload was slower than the limit of 20 kB a second.".into()));
        }
        Ok(())
    }

    async fn finish(mut self) -> Result<Upload> {
        self.file.flush().await.map_err(Error::internal)?;
        Ok(Upload { file: Arc::new(self.file.into_std().await), _share: Arc::new(self.share) })
    }
}

fn too_large() -> Error {
    Error::PayloadTooLarge("200 MB")
}

/// Waits for one read from the client, and turns a stall or a read error into one of our errors.
async fn read_or_time_out<T>(read: impl Future<Output = multer::Result<T>>) -> Result<T> {
    match tokio::time::timeout(STALL_TIMEOUT, read).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(multer::Error::FieldSizeExceeded { limit: FIELD_LIMIT, .. })) => {
            Err(Error::BadRequest("A field can have at most 4 kB. The file belongs in the field “file”.".into()))
        }
        Ok(Err(multer::Error::FieldSizeExceeded { .. } | multer::Error::StreamSizeExceeded { .. })) => Err(too_large()),
        Ok(Err(error)) => Err(Error::BadRequest(format!("The upload could not be read: {error}."))),
        Err(_) => Err(Error::BadRequest("The upload stalled for longer than the limit of 30 seconds.".into())),
    }
}

/// Reads a multipart form. Any other body is taken to be the file itself, and has no fields.
pub async fn read_form_or_bare_file(app: &App, headers: &HeaderMap, body: Body) -> Result<(FormFields, Upload)> {
    let content_type = header_text(headers, header::CONTENT_TYPE).unwrap_or_default();
    if content_type.to_ascii_lowercase().starts_with("multipart/") {
        return read(app, headers, body).await;
    }
    if body.size_hint().lower() > FILE_LIMIT {
        return Err(too_large());
    }
    let mut chunks = body.into_data_stream().map_err(|error| multer::Error::StreamReadFailed(error.into()));
    let mut partial = PartialUpload::begin(app).await?;
    while let Some(chunk) = read_or_time_out(chunks.try_next()).await? {
        partial.write(&chunk).await?;
    }
    Ok((FormFields::default(), partial.finish().await?))
}

/// Reads a multipart form. Returns its text fields, and the file from the field `file`.
pub async fn read(app: &App, headers: &HeaderMap, body: Body) -> Result<(FormFields, Upload)> {
    if body.size_hint().lower() > FORM_LIMIT {
        return Err(too_large());
    }
    let boundary = multer::parse_boundary(header_text(headers, header::CONTENT_TYPE).unwrap_or_default());
    let boundary = boundary.map_err(|_| Error::BadRequest("This form must be sent as multipart/form-data.".into()))?;
    let limits = SizeLimit::new().whole_stream(FORM_LIMIT).per_field(FIELD_LIMIT).for_field(FILE_FIELD, FILE_LIMIT);
    let mut multipart =
        Multipart::with_constraints(body.into_data_stream(), boundary, Constraints::new().size_limit(limits));

    let mut partial = PartialUpload::begin(app).await?;
    let mut fields = Vec::new();
    let mut has_file = false;
    while let Some(mut field) = read_or_time_out(multipart.next_field()).await? {
        let name = field.name().unwrap_or_default().to_owned();
        if field.index() >= MAX_FIELDS {
            return Err(Error::BadRequest(format!("A form can have at most {MAX_FIELDS} fields.")));
        }
        if name != FILE_FIELD {
            fields.push((name, read_or_time_out(field.text()).await?));
            partial.check_pace()?;
            continue;
        }
        if has_file {
            return Err(Error::BadRequest("Send one file at a time.".into()));
        }
        has_file = true;
        while let Some(chunk) = read_or_time_out(field.chunk()).await? {
            partial.write(&chunk).await?;
        }
    }
    Ok((fields.into(), partial.finish().await?))
}
