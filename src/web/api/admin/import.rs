//! Importing a file of users.

use axum::body::Body;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::groups::holders_of;
use crate::access::Staff;
use crate::access::permissions::TEAM_MANAGE;
use crate::management::import::{self, ImportOptions, Report};
use crate::platform::error::{Error, Result};
use crate::web::errors::{self, Envelope};
use crate::web::extract::{Json, Query};
use crate::web::import_fields::{ENCODING, FIREBASE_CONFIG, IGNORE, ImportChoices, MAP};
use crate::web::responses::DocumentedAs;
use crate::web::route::Route;
use crate::web::upload;
use crate::web::visit::Visit;

const DRY_RUN: &str = "dry_run";
const OPTIONS: [&str; 4] = [DRY_RUN, ENCODING, MAP, IGNORE];

pub fn routes() -> Vec<Route> {
    let route = holders_of(TEAM_MANAGE).post("/admin/users/import", import_file).takes_a_file();
    vec![route.summary("Import a file of users, all or none")]
}

#[derive(Deserialize, JsonSchema)]
struct DryRun {
    /// Check everything, and write nothing.
    #[schemars(with = "bool")]
    dry_run: Vec<String>,
}

/// The options may be in the query or in the form, so they are read from both together. The unused `Query` argument
/// puts `dry_run` into the OpenAPI document.
async fn import_file(
    visit: Visit,
    staff: Staff,
    _: Query<DryRun>,
    Query(in_query): Query<ImportChoices>,
    headers: HeaderMap,
    body: Body,
) -> Result<DocumentedAs<Json<Report>>> {
    if in_query.firebase_hash_config.is_some() {
        let message = "This is a secret, and proxies log queries. Send it as a field of multipart/form-data.";
        return Err(Error::invalid(FIREBASE_CONFIG, message));
    }
    let (form, file) = upload::read_form_or_bare_file(&visit.context.app, &headers, body).await?;
    let fields = visit.query.clone().followed_by(form);
    // Unknown fields are refused, because a misspelt `dry_run` or `ignore` would otherwise import what it should not.
    let known = [OPTIONS.as_slice(), &[FIREBASE_CONFIG, "guard"]].concat();
    if let Some((name, _)) = fields.without(&known).first() {
        return Err(Error::invalid(name, format!("There is no field {name} here.")));
    }
    let choices: ImportChoices = fields.to_struct()?;
    let settings = choices.settings(choices.firebase_hash_config.as_deref())?;
    let options = ImportOptions { dry_run: is_dry_run(&fields.to_struct()?)?, settings };

    let report = import::import(&staff, file.open()?, options, |_| {}).await?;
    if report.problem_count == 0 {
        return Ok(DocumentedAs::new(Json(report)));
    }
    let error = Error::invalid("file", report.refusal());
    let mut envelope = Envelope::from(&error);
    envelope.data = Some(serde_json::to_value(report).map_err(Error::internal)?);
    Ok(DocumentedAs::new(errors::with_status_of(&error, Json(envelope))))
}

fn is_dry_run(asked: &DryRun) -> Result<bool> {
    match asked.dry_run.as_slice() {
        [] => Ok(false),
        [value] if ["false", "0"].contains(&value.as_str()) => Ok(false),
        [value] if ["true", "1", ""].contains(&value.as_str()) => Ok(true),
        _ => Err(Error::invalid(DRY_RUN, "Give dry_run once, as true or false.")),
    }
}
