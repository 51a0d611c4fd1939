//! The audit log and the sign-in attempts of the host's realm.

use super::groups::{central_admins, holders_of};
use crate::access::permissions::AUDIT_VIEW;
use crate::management::logs::{AuditEntry, LoginAttempt, Logs};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::download;
use crate::web::extract::{Json, Query};
use crate::web::queries::{AuditQuery, ListQuery};
use crate::web::responses::{DocumentedAs, OrCsv};
use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let mut routes = Vec::new();
    for readers in [central_admins(), holders_of(AUDIT_VIEW)] {
        routes.push(readers.get("/admin/audit", audit).summary("This realm's audit log"));
        routes.push(readers.get("/admin/login-attempts", attempts).summary("Sign-in attempts"));
    }
    routes
}

async fn audit(
    logs: Logs,
    Query(list): Query<ListQuery>,
    Query(audit): Query<AuditQuery>,
) -> Result<DocumentedAs<(Json<Paged<AuditEntry>>, OrCsv)>> {
    if audit.wants_csv() {
        return Ok(DocumentedAs::new(download::audit_log(logs, &audit, &list)?));
    }
    Ok(DocumentedAs::new(Json(logs.entries(&audit.filter()?, &list.page()?).await?)))
}

async fn attempts(logs: Logs, Query(list): Query<ListQuery>) -> Result<Json<Paged<LoginAttempt>>> {
    logs.attempts(&list.page()?).await.map(Json)
}
