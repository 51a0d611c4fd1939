//! `tenantry migrate`, `doctor` and `keys rotate`.

use anyhow::ensure;
use serde_json::json;

use super::output::{Output, columns};
use crate::services::authority::CentralAdmin;
use crate::services::doctor::{self, Level};
use crate::services::{App, rotation, signing_keys};

pub async fn migrate(app: &App, output: Output) -> anyhow::Result<()> {
    let (databases, failures) = rotation::upgrade_all(app).await?;
    ensure!(
        failures.is_empty(),
        "{} of {databases} databases were not migrated:\n  {}",
        failures.len(),
        failures.join("\n  ")
    );
    let words = if databases == 1 {
        "The database is up to date.".into()
    } else {
        format!("All {databases} databases are up to date.")
    };
    output.result(&json!({ "migrated": true, "databases": databases }), &words)
}

pub async fn doctor(app: &App, output: Output) -> anyhow::Result<()> {
    let findings = doctor::examine(app).await?;
    let failed = Vec::from_iter(
        findings.iter().filter(|finding| finding.level == Level::Failure).map(|finding| finding.check.as_str()),
    );
    let rows = Vec::from_iter(
        findings.iter().map(|finding| [finding.level.to_string(), finding.check.clone(), finding.message.clone()]),
    );
    output.result(&json!({ "ok": failed.is_empty(), "findings": findings }), &columns(&rows))?;
    ensure!(failed.is_empty(), "these checks failed: {}", failed.join(", "));
    Ok(())
}

pub async fn rotate_keys(operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
    let id = signing_keys::rotate(operator).await?;
    output.result(
        &json!({ "id": id }),
        &format!("Tokens are now signed with the key {id}. The old key stays published until its tokens have expired."),
    )
}
