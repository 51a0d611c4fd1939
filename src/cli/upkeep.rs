//! `tenantry migrate`, `upgrade-postgres`, `doctor` and `keys rotate`.

use anyhow::ensure;
use serde_json::json;

use super::output::{Output, columns};
use crate::access::CentralAdmin;
use crate::management::doctor::{self, Level};
use crate::management::signing_keys;
use crate::platform::config::Config;
use crate::platform::database::embedded::{self, Upgraded};
use crate::platform::{App, key_rotation};

pub async fn migrate(app: &App, output: Output) -> anyhow::Result<()> {
    let (databases, failures) = key_rotation::migrate_and_reseal_all(app).await?;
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

pub async fn upgrade_postgres(config: &Config, output: Output) -> anyhow::Result<()> {
    ensure!(config.database_url.is_none(), "this command is for the embedded database, but DATABASE_URL is set");
    let Upgraded { from, to, old_data } = embedded::upgrade(&config.data_dir).await?;
    let old_data = old_data.display().to_string();
    output.result(
        &json!({ "from": from, "to": to, "old_data": old_data }),
        &format!(
            "The data has moved from PostgreSQL {from} to {to}. Once the server works, you can delete {old_data}."
        ),
    )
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
