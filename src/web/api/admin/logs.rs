//! The audit log and the sign-in attempts of the host's realm.

use axum::Json;
use axum::response::{IntoResponse, Response};

use super::{LIST, central_admins, holders_of};
use crate::access::permissions::AUDIT_VIEW;
use crate::management::logs::{AuditEntry, LoginAttempt, Logs};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::download;
use crate::web::route::{Group, Route};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let on = |who: Group| {
        let audit = who
            .get("/admin/audit", audit)
            .doc("This realm's audit log")
            .query(LIST)
            .query(&["action", "actor", "from", "to", "format"]);
        [
            audit.ok::<Paged<AuditEntry>>().also_as("text/csv"),
            who.get("/admin/login-attempts", attempts).doc("Sign-in attempts").query(LIST).ok::<Paged<LoginAttempt>>(),
        ]
    };
    [central_admins(), holders_of(AUDIT_VIEW)].into_iter().flat_map(on).collect()
}

async fn audit(visit: Visit, logs: Logs) -> Result<Response> {
    match download::audit_log(&logs, &visit.query)? {
        Some(file) => Ok(file),
        None => {
            Ok(Json(logs.entries(&download::audit_filter(&visit.query)?, &visit.query.page()?).await?).into_response())
        }
    }
}

async fn attempts(visit: Visit, logs: Logs) -> Result<Json<Paged<LoginAttempt>>> {
    logs.attempts(&visit.query.page()?).await.map(Json)
}
