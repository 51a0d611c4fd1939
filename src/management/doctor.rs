//! Checks an installation, and says what needs attention.

use std::time::Duration;

use serde::Serialize;

use crate::accounts::outside_authority;
use crate::platform::database::Database;
use crate::platform::error::Result;
use crate::platform::realms::{self, Realm, Tenant};
use crate::platform::store::{health, key_checks, sealed};
use crate::platform::values::clock::{Time, Timestamp};
use crate::platform::values::macros::word_enum;
use crate::platform::{App, in_transaction, key_rotation};

word_enum!(Level { Ok = "ok", Warning = "warning", Failure = "failure" });

/// The outcome of one check.
#[derive(Serialize)]
pub struct Finding {
    pub level: Level,
    pub check: String,
    pub message: String,
}

/// The findings so far, and counts over all databases of what still needs an older secret.
#[derive(Default)]
struct Report {
    findings: Vec<Finding>,
    /// Password hashes that were not made with the current `PASSWORD_PEPPER`.
    old_passwords: i64,
    /// Stored secrets that are sealed under an older `APP_KEY`.
    old_sealed: i64,
    /// Browsers that signed in before `APP_KEY` changed.
    old_cookies: i64,
    /// A database could not be checked, so the counts may be too low and no old secret can be called unused.
    incomplete: bool,
}

impl Report {
    fn add(&mut self, level: Level, check: &str, message: impl Into<String>) {
        self.findings.push(Finding { level, check: check.into(), message: message.into() });
    }

    fn add_outcome(&mut self, check: &str, outcome: Result<&str, String>) {
        match outcome {
            Ok(message) => self.add(Level::Ok, check, message),
            Err(message) => self.add(Level::Failure, check, message),
        }
    }
}

/// Checks the configuration, every database, the mail server and the old secrets.
pub async fn examine(app: &App) -> Result<Vec<Finding>> {
    let config = &app.config;
    let mut report = Report::default();
    report.add(Level::Ok, "config", format!("valid, for {}", config.site.central_origin()));
    if !config.site.is_https() && config.site.host() != "localhost" {
        report.add(Level::Warning, "config", "APP_URL is not https, so passwords and cookies travel in the clear");
    } else if config.site.is_https() && config.trusted_proxies.is_empty() {
        report.add(
            Level::Warning,
            "config",
            "TRUSTED_PROXIES is empty, so all clients share the proxy's address and its rate limits",
        );
    }

    let key_changed = in_transaction!(app, &Realm::Central, |tx| key_checks::changed_at(tx, "APP_KEY"));
    app.databases.shared.listen();
    for tenant in realms::all_databases(app).await? {
        let name = tenant.as_ref().map_or(String::new(), |tenant| format!(" of {}", tenant.slug));
        if let Err(error) = examine_database(app, tenant.as_ref(), &name, key_changed, &mut report).await {
            report.incomplete = true;
            report.add(Level::Failure, &format!("database{name}"), error.detail());
        }
    }
    match app.mailer.test().await {
        Some(outcome) => report
            .add_outcome("SMTP", outcome.map(|()| "the server answers, and accepts the login if SMTP_URL has one")),
        None => {
            report.add(Level::Warning, "SMTP", "SMTP_URL is not set, so mail is written to files and reaches nobody")
        }
    }
    examine_secrets(app, &mut report).await?;
    Ok(report.findings)
}

/// Whether the database's `LISTEN` connection is seen to work within three seconds.
async fn receives_notifications(database: &Database) -> bool {
    let heard = async {
        while database.watch.generation().is_none() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(3), heard).await.is_ok()
}

/// Checks a tenant's own database, or the shared one if `tenant` is `None`. `name` is appended to each check's name.
async fn examine_database(
    app: &App,
    tenant: Option<&Tenant>,
    name: &str,
    key_changed: Option<Time>,
    report: &mut Report,
) -> Result<()> {
    let database = realms::open_database(app, tenant).await?;
    report.old_sealed += key_rotation::not_resealed(app, &database).await?;
    let mut tx = database.maintenance(app.now()).await?;
    report.add(
        Level::Ok,
        &format!("database{name}"),
        format!("PostgreSQL {}, migrated", health::version(&mut tx).await?),
    );
    let unprotected = health::unprotected_tables(&mut tx).await?;
    let outcome = if unprotected.is_empty() {
        Ok("in force on every table")
    } else {
        Err(format!("not in force on: {}", unprotected.join(", ")))
    };
    report.add_outcome(&format!("row-level security{name}"), outcome);
    if let (count, Some(error)) = health::failing_work(&mut tx).await? {
        report.add(
            Level::Warning,
            &format!("outbox{name}"),
            format!("{count} mails or jobs are being retried: {error}"),
        );
    }
    report.old_passwords += sealed::passwords_not_under(&mut tx, &app.hasher().pepper_id()).await?;
    report.old_cookies += sealed::browsers_before(&mut tx, key_changed).await?;
    tx.commit().await?;

    if receives_notifications(&database).await {
        report.add(Level::Ok, &format!("LISTEN{name}"), "notifications arrive");
    } else {
        report.add(
            Level::Warning,
            &format!("LISTEN{name}"),
            "no notification arrives, as behind a transaction pooler; checks stay correct, but each reads the database",
        );
    }
    for authority in outside_authority::all(app) {
        let name = authority.kind().outside_name().unwrap_or_default();
        for (slug, outcome) in authority.test_links(app, &database).await? {
            report.add_outcome(&format!("{name} of {slug}"), outcome.map(|()| "readable"));
        }
    }
    Ok(())
}

/// Reports, for each secret that can be rotated, whether anything still needs its previous value.
async fn examine_secrets(app: &App, report: &mut Report) -> Result<()> {
    let jwt_changed = in_transaction!(app, &Realm::Central, |tx| key_checks::changed_at(tx, "JWT_SECRET"));
    let tokens_until =
        jwt_changed.map(|at| at + app.config.access_ttl.max(time::Duration::HOUR)).filter(|until| *until > app.now());
    let count = |count: i64, what: &str| (count > 0).then(|| format!("{what}: {count}"));
    let needs_old_app_key = [
        count(report.old_sealed, "stored secrets, which `tenantry migrate` moves to the new key"),
        count(report.old_cookies, "signed-in or remembered browsers, which would have to sign in again"),
    ];
    // Each row: the secret, what needs its old value, and whether it is a failure if that value is not configured.
    let needs = [
        ("JWT_SECRET", tokens_until.map(|until| format!("access tokens, until {}", Timestamp(until))), false),
        ("PASSWORD_PEPPER", count(report.old_passwords, "passwords, each replaced at its next login"), true),
        ("APP_KEY", needs_old_app_key.into_iter().flatten().reduce(|a, b| format!("{a}; {b}")), report.old_sealed > 0),
    ];
    for (name, need, fails_if_missing) in needs {
        match (need, app.config.secrets.has_previous(name)) {
            (Some(need), true) => {
                report.add(Level::Warning, name, format!("{name}_PREVIOUS is still needed by {need}"))
            }
            (Some(need), false) if fails_if_missing => report.add(
                Level::Failure,
                name,
                format!("an old one that is not in {name}_PREVIOUS is needed by {need}"),
            ),
            (_, true) if report.incomplete => {
                report.add(Level::Warning, name, format!("keep {name}_PREVIOUS until every database can be checked"))
            }
            (_, true) => report.add(Level::Ok, name, format!("nothing needs {name}_PREVIOUS any more")),
            (_, false) => report.add(Level::Ok, name, "nothing needs an older one"),
        }
    }
    Ok(())
}
