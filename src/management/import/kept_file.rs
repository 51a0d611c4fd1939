//! Keeps an uploaded file from its preview until it is imported. It is in the database, since the next request may
//! reach another node, and encrypted, since it may hold password hashes. A tenant keeps one file at a time.

use std::fs::File;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use time::Duration;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};
use uuid::Uuid;

use super::report::Report;
use super::run::{self, ImportOptions, NEED};
use super::store::uploads;
use crate::access::Staff;
use crate::platform::error::{Error, Result};
use crate::platform::in_transaction;
use crate::platform::values::ids;

const CHUNK_BYTES: u64 = 1_000_000;
const KEPT_FOR: Duration = Duration::hours(1);

/// A reference to an upload that is stored in the database. The preview page carries it as a sealed token.
#[derive(Serialize, Deserialize)]
pub struct KeptFile {
    id: Uuid,
    chunks: i32,
    /// Firebase's password hash parameters, as they were typed. They are a secret, so they travel inside the sealed
    /// token and no page shows them.
    pub firebase_config: Option<String>,
}

fn preview_is_gone() -> Error {
    Error::conflict(
        "This preview has been imported, was replaced by another, or is over an hour old. Choose the file again.",
    )
}

/// The purpose that a token is sealed for. It names the account and the tenant, so that only the uploader can use the
/// token.
fn token_purpose(staff: &Staff) -> Result<String> {
    let account = staff.principal()?.account;
    Ok(format!("upload of {} {} in {}", account.guard, account.id, staff.tenant.id))
}

impl KeptFile {
    /// Stores `file` in sealed chunks, in place of any file that the tenant had kept.
    pub async fn keep(staff: &Staff, file: File) -> Result<Self> {
        let (_, mut tx) = staff.begin_write(NEED).await?;
        uploads::delete_all(&mut tx).await?;
        tx.commit().await?;

        let mut kept = Self { id: ids::fresh(), chunks: 0, firebase_config: None };
        let expires_at = staff.app.now() + KEPT_FOR;
        let mut file = tokio::fs::File::from_std(file);
        file.rewind().await.map_err(Error::internal)?;
        loop {
            let mut chunk = Vec::new();
            (&mut file).take(CHUNK_BYTES).read_to_end(&mut chunk).await.map_err(Error::internal)?;
            if chunk.is_empty() {
                return Ok(kept);
            }
            let _turn = staff.app.import_batch_permit().await?;
            let sealed = staff.app.keyring.seal(&kept.chunk_purpose(kept.chunks), &chunk)?;
            let (_, mut tx) = staff.begin_write(NEED).await?;
            uploads::insert(&mut tx, kept.id, kept.chunks, &sealed, expires_at).await?;
            tx.commit().await?;
            kept.chunks += 1;
        }
    }

    /// Seals this reference, for a hidden field of the preview's forms.
    pub fn token(&self, staff: &Staff) -> Result<String> {
        let plain = serde_json::to_vec(self).map_err(Error::internal)?;
        Ok(URL_SAFE_NO_PAD.encode(staff.app.keyring.seal(&token_purpose(staff)?, &plain)?))
    }

    pub fn from_token(staff: &Staff, token: &str) -> Result<Self> {
        let sealed = URL_SAFE_NO_PAD.decode(token).map_err(|_| preview_is_gone())?;
        let plain = staff.app.keyring.open(&token_purpose(staff)?, &sealed).ok_or_else(preview_is_gone)?;
        serde_json::from_slice(&plain).map_err(Error::internal)
    }

    /// Imports the kept file, and deletes it unless this was a dry run or the file has problems.
    pub async fn import(&self, staff: &Staff, options: ImportOptions) -> Result<Report> {
        let _share_of_the_disk = staff.app.limits.upload().await?;
        let report = run::import(staff, self.copy_to_disk(staff).await?, options, |_| {}).await?;
        if !report.dry_run
            && report.problem_count == 0
            && let Err(error) = self.discard(staff).await
        {
            tracing::warn!(%error, "an imported file stays until it expires");
        }
        Ok(report)
    }

    async fn copy_to_disk(&self, staff: &Staff) -> Result<File> {
        let mut file = tokio::fs::File::from_std(tempfile::tempfile().map_err(Error::internal)?);
        for position in 0..self.chunks {
            let _turn = staff.app.import_batch_permit().await?;
            let sealed = in_transaction!(staff.app, &staff.realm, |tx| uploads::find(tx, self.id, position));
            let chunk = sealed.and_then(|sealed| staff.app.keyring.open(&self.chunk_purpose(position), &sealed));
            file.write_all(&chunk.ok_or_else(preview_is_gone)?).await.map_err(Error::internal)?;
        }
        file.flush().await.map_err(Error::internal)?;
        Ok(file.into_std().await)
    }

    async fn discard(&self, staff: &Staff) -> Result<()> {
        let mut tx = staff.begin().await?;
        uploads::delete(&mut tx, self.id).await?;
        tx.commit().await
    }

    /// The purpose that a chunk is sealed for, which ties it to its upload and its position.
    fn chunk_purpose(&self, position: i32) -> String {
        format!("chunk {position} of upload {}", self.id)
    }
}
