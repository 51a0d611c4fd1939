//! Importing a file of users.

use axum::Json;
use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};

use super::holders_of;
use crate::access::Staff;
use crate::access::permissions::TEAM_MANAGE;
use crate::management::import::{self, Options, Report};
use crate::platform::error::{Error, Result};
use crate::web::errors::{self, Envelope};
use crate::web::import_fields::{self, ENCODING, FIREBASE_CONFIG, IGNORE, MAP};
use crate::web::input::Input;
use crate::web::middleware::upload;
use crate::web::route::Route;
use crate::web::visit::Visit;

const DRY_RUN: &str = "dry_run";
const OPTIONS: [&str; 4] = [DRY_RUN, ENCODING, MAP, IGNORE];

pub fn routes() -> Vec<Route> {
    let route = holders_of(TEAM_MANAGE).post("/admin/users/import", import_file).takes_a_file();
    vec![route.doc("Import a file of users, all or none").query(&OPTIONS).ok::<Report>()]
}

async fn import_file(visit: Visit, staff: Staff, headers: HeaderMap, body: Body) -> Result<Response> {
    if visit.query.get(FIREBASE_CONFIG).is_some() {
        let message = "This is a secret, and proxies log queries. Send it as a field of multipart/form-data.";
        return Err(Error::invalid(FIREBASE_CONFIG, message));
    }
    let (form, file) = upload::read_form_or_bare_file(&visit.app, &headers, body).await?;
    let fields = visit.query.clone().followed_by(form);
    // A misspelt `dry_run` or `ignore` must not be passed over.
    let known = [OPTIONS.as_slice(), &[FIREBASE_CONFIG, "guard"]].concat();
    if let Some((name, _)) = fields.without(&known).first() {
        return Err(Error::invalid(name, format!("There is no field {name} here.")));
    }
    let settings = import_fields::settings(&fields, fields.get(FIREBASE_CONFIG))?;
    let options = Options { dry_run: is_dry_run(&fields)?, settings };

    let report = import::import(&staff, file.open()?, options, |_| {}).await?;
    if report.problem_count == 0 {
        return Ok(Json(report).into_response());
    }
    let error = Error::invalid("file", report.refusal());
    let mut envelope = Envelope::from(&error);
    envelope.data = Some(serde_json::to_value(report).map_err(Error::internal)?);
    Ok(errors::stamp(&error, Json(envelope)))
}

fn is_dry_run(fields: &Input) -> Result<bool> {
    match fields.all(DRY_RUN).as_slice() {
        [] => Ok(false),
        [value] if ["false", "0"].contains(&value.as_str()) => Ok(false),
        [value] if ["true", "1", ""].contains(&value.as_str()) => Ok(true),
        _ => Err(Error::invalid(DRY_RUN, "Give dry_run once, as true or false.")),
    }
}
