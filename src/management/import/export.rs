//! Exports a tenant's users in a form that imports again: CSV that is safe in a spreadsheet, or JSON Lines.

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde_json::Value;
use uuid::Uuid;

use super::store::users::{self as store, ExportedUser};
use super::user_file::{Column, NO_ROLES, spreadsheet_safe};
use crate::access::permissions::TEAM_MANAGE;
use crate::access::{Need, Staff};
use crate::platform::error::{Error, Result};
use crate::platform::in_list_transaction;
use crate::platform::values::ids::AccountId;

const PAGE_SIZE: usize = 2000;
/// The columns of an export. Add new columns at the end, since programs may read them by position.
const COLUMNS: [Column; 9] = [
    Column::Email,
    Column::Name,
    Column::Username,
    Column::Roles,
    Column::Status,
    Column::Authority,
    Column::PasswordHash,
    Column::EmailVerified,
    Column::ExternalId,
];

type Cells = [String; COLUMNS.len()];

/// Streams the tenant's users as CSV: UTF-8 without a byte-order mark, in chunks of whole rows.
pub async fn csv(staff: Staff, with_hashes: bool) -> Result<impl Stream<Item = Result<Vec<u8>>> + Send + 'static> {
    let header = stream::iter([Ok(vec![COLUMNS.map(|column| column.name().to_owned())])]);
    Ok(header.chain(pages(staff, with_hashes).await?).map(move |rows| as_csv(rows?, with_hashes)))
}

/// Streams the tenant's users as one JSON object to a line. The values are not escaped for spreadsheets.
pub async fn json_lines(
    staff: Staff,
    with_hashes: bool,
) -> Result<impl Stream<Item = Result<Vec<u8>>> + Send + 'static> {
    Ok(pages(staff, with_hashes).await?.map_ok(move |rows| as_json_lines(rows, with_hashes)))
}

/// The cells that are written, each with the name of its column.
fn exported_cells(row: Cells, with_hashes: bool) -> impl Iterator<Item = (&'static str, String)> {
    let cells = COLUMNS.into_iter().zip(row).filter(move |(column, _)| with_hashes || *column != Column::PasswordHash);
    cells.map(|(column, cell)| (column.name(), cell))
}

/// Records the export in the audit log, and streams the users a page at a time.
///
/// Each page is read in its own transaction, so that a slow download holds no database connection. The permission is
/// checked again before each page.
async fn pages(staff: Staff, with_hashes: bool) -> Result<impl Stream<Item = Result<Vec<Cells>>> + Send + 'static> {
    staff.require(Need::Permission(TEAM_MANAGE))?;
    if with_hashes && staff.account.is_some() {
        return Err(Error::forbidden("Password hashes can be exported only on the command line."));
    }
    let mut tx = staff.begin().await?;
    staff.actor.did("users.exported").with("with_hashes", with_hashes).record(&mut tx).await?;
    tx.commit().await?;

    Ok(stream::try_unfold((staff, AccountId(Uuid::nil())), move |(staff, after)| async move {
        let staff = staff.check_again(Need::Permission(TEAM_MANAGE)).await?;
        let users = in_list_transaction!(staff, true, |tx| store::export(tx, after, PAGE_SIZE, with_hashes));
        let last = users.last().map(|user| user.id);
        Ok(last.map(|last| (users.into_iter().map(cells).collect(), (staff, last))))
    }))
}

fn cells(user: ExportedUser) -> Cells {
    [
        user.email,
        user.name,
        user.username.unwrap_or_default(),
        if user.roles.is_empty() { NO_ROLES.into() } else { user.roles.join("|") },
        user.status.to_string(),
        user.authority.to_string(),
        user.password_hash.unwrap_or_default(),
        user.email_verified.to_string(),
        user.external_id.unwrap_or_default(),
    ]
}

fn as_csv(rows: Vec<Cells>, with_hashes: bool) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        let cells = exported_cells(row, with_hashes).map(|(_, cell)| spreadsheet_safe(&cell).into_owned());
        writer.write_record(cells).map_err(Error::internal)?;
    }
    writer.into_inner().map_err(Error::internal)
}

fn as_json_lines(rows: Vec<Cells>, with_hashes: bool) -> Vec<u8> {
    let object = |row: Cells| Value::from_iter(exported_cells(row, with_hashes));
    rows.into_iter().map(|row| object(row).to_string() + "\n").collect::<String>().into_bytes()
}
