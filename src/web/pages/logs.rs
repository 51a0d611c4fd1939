//! The audit log and the sign-in attempts, in the central console and in a tenant's.

use axum::response::{IntoResponse, Response};
use serde_json::Value;

use crate::access::Need;
use crate::access::permissions::AUDIT_VIEW;
use crate::management::logs::{AuditEntry, LoginAttempt, Logs};
use crate::platform::error::Result;
use crate::platform::values::client::describe_user_agent;
use crate::platform::values::local_path::with_query;
use crate::web::download;
use crate::web::extract::Query;
use crate::web::queries::{AuditQuery, ListQuery};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Html, Page, Screen, Table, Tone};

pub fn routes() -> Vec<Route> {
    let central = pages(Hosts::Central, Access::CentralAdmin);
    let tenant = pages(Hosts::Tenant, Access::Staff(Need::Permission(AUDIT_VIEW)));
    vec![
        central.get("/saas/admin/audit", audit),
        central.get("/saas/admin/login-attempts", attempts),
        tenant.get("/admin/audit", audit),
        tenant.get("/admin/login-attempts", attempts),
    ]
}

fn with_retention(screen: &Screen, what: &str) -> String {
    format!("{what}, kept for {} days.", screen.context.app.config.audit_retention.whole_days())
}

fn detail_as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => "none".into(),
        Value::Array(items) if items.is_empty() => "none".into(),
        Value::Array(items) => Vec::from_iter(items.iter().map(detail_as_text)).join(", "),
        Value::Object(change) if change.contains_key("to") => {
            format!("{} → {}", detail_as_text(&value["from"]), detail_as_text(&value["to"]))
        }
        other => other.to_string(),
    }
}

fn ip_and_device(ip: Option<&str>, user_agent: &str) -> Html {
    ip.map(|ip| ui::text(ip) + ui::below(describe_user_agent(user_agent))).unwrap_or_default()
}

async fn audit(
    screen: Screen,
    logs: Logs,
    Query(list): Query<ListQuery>,
    Query(audit): Query<AuditQuery>,
) -> Result<Response> {
    if audit.wants_csv() {
        return download::audit_log(logs, &audit, &list);
    }
    let listed = logs.entries(&audit.filter()?, &list.page()?).await?;
    let row = |entry: &AuditEntry| {
        let details = entry
            .details
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| ui::below(format!("{name}: {}", detail_as_text(value))));
        [
            ui::code(&entry.action) + details.collect(),
            ui::text(&entry.actor) + entry.via.as_ref().map(|via| ui::below(format!("via {via}"))).unwrap_or_default(),
            ui::text(entry.target.as_deref().unwrap_or_default()),
            ui::text(entry.at),
            ip_and_device(entry.ip.as_deref(), &entry.user_agent),
        ]
    };
    let filter = (screen
        .filter()
        .field(Field::new("search", "q", "Person or IP"))
        .field(Field::text("action", "Action starts with").verbatim()))
    .field(Field::new("date", "from", "From"))
    .field(Field::new("date", "to", "To"));
    let table = Table::new(["What", "Who", "To whom", "When", "From"], listed.data.iter().map(row))
        .pages(screen.pages(listed.next_cursor));
    let export = with_query(
        &format!("{}/audit?format=csv", screen.console_path()),
        &screen.query.without(&["cursor", "format"]),
    );
    let page = screen
        .page("Audit log")
        .intro(&with_retention(&screen, "Every sign-in and every change"))
        .action(ui::quiet_link("Export CSV", &export));
    Ok(page.with(Card::default().with(filter.submit("Filter")).with(table)).into_response())
}

async fn attempts(screen: Screen, logs: Logs, Query(list): Query<ListQuery>) -> Result<Page> {
    let listed = logs.attempts(&list.page()?).await?;
    let row = |attempt: &LoginAttempt| {
        let tone = match attempt.outcome.as_str() {
            "success" => Tone::Good,
            outcome if outcome.starts_with("needs_") => Tone::Plain,
            _ => Tone::Bad,
        };
        [
            ui::text(&attempt.identifier),
            ui::badge(ui::in_words(&attempt.outcome), tone),
            ui::text(attempt.at),
            ip_and_device(attempt.ip.as_deref(), &attempt.user_agent),
        ]
    };
    let table = Table::new(["Account", "Outcome", "When", "From"], listed.data.iter().map(row))
        .pages(screen.pages(listed.next_cursor));
    Ok(screen
        .page("Sign-ins")
        .intro(&with_retention(&screen, "Every attempt at this address"))
        .with(Card::default().with(screen.search("Email or IP")).with(table)))
}
