//! Acme asks for more than its share of what all tenants use, and Globex does not notice.

use std::process::Stdio;
use std::time::Duration;

use sqlx::AssertSqlSafe;

use crate::password_reset::forgot;
use crate::support::gate::Gate;
use crate::support::mock_provider::{Mood, Provider, at_github};
use crate::support::process::{Running, free_port};
use crate::support::upload::Upload;
use crate::support::*;

const ONE_DATABASE: (&str, &str) = ("TENANT_DATABASE_MODE", "single");

async fn assert_others_are_served(app: &TestApp, sam: &Person) {
    app.api(sam).await.get("/api/v1/admin/users?q=sam").await.is(200).shows(&sam.email);
    app.guest(CENTRAL).get("/readyz").await.is(200);
}

#[tokio::test]
async fn writes_that_wait_for_an_import_hold_half_the_pool_and_not_for_long() {
    let app = TestApp::with(&[ONE_DATABASE]).await;
    let (ada, sam) = (app.api(&app.admin("acme", "ada").await).await, app.member("globex", "sam").await);
    // What an import that is under way has done: its rows are in the index, and not yet committed.
    let mut import = app.database().await;
    let rows = format!(
        "BEGIN; INSERT INTO users (id, tenant_id, authority, email, name, email_verified, must_change_password, created_at)
         SELECT gen_random_uuid(), '{}', 'local', n || '@example.com', 'N', false, false, now() FROM generate_series(1, 12) n",
        app.tenant_id("acme").await
    );
    sqlx::raw_sql(AssertSqlSafe(rows)).execute(&mut import).await.unwrap();
    let create = async |n| ada.post("/api/v1/admin/users", json!({ "email": format!("{n}@example.com") })).await;
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

    let (replies, ()) = tokio::join!(join_all((1..=12).map(create)), async {
        eventually("writes that wait", async || (app.count(waiting).await >= 3).then_some(())).await;
        assert_others_are_served(&app, &sam).await;
        assert!(app.count(waiting).await <= 5);
    });

    for reply in replies {
        reply.assert_error(429, "TOO_MANY_REQUESTS");
    }
}

#[tokio::test]
async fn a_tenant_has_one_search_at_a_time_also_when_it_hangs_up_on_each() {
    let app = TestApp::with(&[ONE_DATABASE]).await;
    let (ada, sam) = (app.api(&app.admin("acme", "ada").await).await, app.member("globex", "sam").await);
    let gate = Gate::before(&app, "SELECT", "login_attempts").await;
    let search = || ada.get("/api/v1/admin/login-attempts?q=ada");

    tokio::select! {
        reply = search() => panic!("the search passed the gate: {reply:?}"),
        () = gate.wait_for(1) => {}
    }
    for _ in 0..12 {
        tokio::time::timeout(Duration::from_millis(50), search()).await.unwrap_err();
    }

    assert_eq!(gate.waiting().await, 1);
    assert_others_are_served(&app, &sam).await;
    gate.open().await;
    search().await.is(200).shows("ada@example.com");
}

#[tokio::test]
async fn every_search_has_a_limit_on_its_text() {
    let app = TestApp::start().await;
    let (root, ada) = (app.admin(CENTRAL, "root").await, app.admin("acme", "ada").await);
    let on_both = ["admins?q", "audit?q", "audit?actor", "audit?action", "audit?format=csv&q", "login-attempts?q"];
    let consoles = [
        (app.browser(&root).await, "/saas/admin", vec!["tenants?q"]),
        (app.browser(&ada).await, "/admin", vec!["users?q", "invitations?q", "api-keys?q"]),
    ];
    for (browser, console, own) in consoles {
        for list in own.into_iter().chain(on_both) {
            for base in [console, "/api/v1/admin"] {
                browser.get(&format!("{base}/{list}={}", "a".repeat(254))).await.is(200);
                browser.get(&format!("{base}/{list}={}", "a".repeat(60_000))).await.is(422).shows("at most 254");
            }
        }
    }
}

#[tokio::test]
async fn a_tenant_has_one_file_on_the_disk_and_a_second_is_refused_unread() {
    let app = TestApp::start().await;
    let acme = app.browser(&app.admin("acme", "ada").await).await;
    let first = Upload::begin(&acme).await;

    let second = Upload::begin(&acme).await;

    assert!(first.is_being_read() && !second.is_being_read());
    second.finish("").await.is(409).shows("under way");
    let globex = app.browser(&app.admin("globex", "ada").await).await;
    for upload in [Upload::begin(&globex).await, first] {
        upload.finish("email\npat@example.com").await.is(200);
    }
    Upload::begin(&acme).await.finish("email\nsam@example.com").await.is(200);
}

#[tokio::test]
async fn an_upload_that_only_trickles_loses_its_place() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.admin("acme", "ada").await).await;
    let upload = Upload::begin(&browser).await;
    app.wait(31);

    upload.finish("email\npat@example.com").await.is(400).shows("20 kB a second");

    Upload::begin(&browser).await.finish("email\npat@example.com").await.is(200);
}

#[tokio::test]
async fn a_tenant_has_half_the_outbound_connections() {
    let (app, provider) = Provider::start(&[]).await;
    let (browser, sam) = (app.guest("acme"), app.member("globex", "sam").await);
    let mut returns = Vec::new();
    for _ in 0..65 {
        returns.push(provider.approve(&browser, "", &at_github(1, "pat@example.com")).await);
    }
    provider.set(Mood::Silent);

    // The first to be answered is the one that got no connection. The others still wait for the provider.
    let (refused, _, waiting) =
        futures_util::future::select_all(returns.iter().map(|url| Box::pin(browser.get(url)))).await;

    assert_eq!((refused.status, provider.calls()), (302, 64));
    provider.set(Mood::Working);
    provider.login(&app, "globex", &at_github(2, &sam.email)).await.ok();
    drop(waiting);
}

/// Writes each mail's recipient to the file `delivered`, and takes no mail for `slow…` until there is a file `open`.
const SLOW_SMTP_SERVER: &str = r#"
import asyncio, os, sys, threading
from aiosmtpd.controller import Controller

class Handler:
    async def handle_DATA(self, server, session, envelope):
        while envelope.rcpt_tos[0].startswith("slow") and not os.path.exists("open"):
            await asyncio.sleep(0.01)
        with open("delivered", "a") as file:
            print(envelope.rcpt_tos[0], file=file)
        return "250 OK"

Controller(Handler(), hostname="127.0.0.1", port=int(sys.argv[1])).start()
threading.Event().wait()
"#;

struct SlowSmtp {
    folder: tempfile::TempDir,
    _server: Running,
}

impl SlowSmtp {
    async fn start(settings: &[(&str, &str)]) -> (TestApp, Self) {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let mut python = process::python_with("aiosmtpd");
        python.args(["-c", SLOW_SMTP_SERVER, &port.to_string()]).current_dir(folder.path()).stderr(Stdio::null());
        let _server = Running(python.spawn().unwrap());
        process::wait_for_port(port).await;
        let url = format!("smtp://127.0.0.1:{port}");
        (TestApp::with(&[&[("SMTP_URL", url.as_str())], settings].concat()).await, Self { folder, _server })
    }

    /// Lets the slow mail through, once the tasks that queue mail are done.
    async fn open(&self, app: &TestApp) {
        eventually("the tasks", async || (app.count("outbox WHERE lane = 'task'").await == 0).then_some(())).await;
        std::fs::write(self.folder.path().join("open"), "").unwrap();
    }

    /// The recipients in order, once there are `count` of them.
    async fn delivered(&self, count: usize) -> Vec<String> {
        eventually("mail", async || {
            let text = std::fs::read_to_string(self.folder.path().join("delivered")).ok()?;
            Some(Vec::from_iter(text.lines().map(str::to_owned))).filter(|lines| lines.len() >= count)
        })
        .await
    }
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn a_reset_mail_waits_for_no_tenants_invitations() {
    let (app, smtp) = SlowSmtp::start(&[]).await;
    let (ada, sam) = (app.admin("acme", "ada").await, app.member("globex", "sam").await);
    let admin = app.api(&ada).await;
    for n in 0..20 {
        admin.post("/api/v1/admin/invitations", json!({ "email": format!("slow{n}@example.com") })).await.is(201);
    }

    forgot(&app.guest("globex"), &sam.email).await.ok();
    assert_eq!(smtp.delivered(1).await, [sam.email.as_str()]);

    // Acme's own reset waits only for the one invitation that is on its way.
    forgot(&app.guest("acme"), &ada.email).await.ok();
    smtp.open(&app).await;
    assert!(smtp.delivered(22).await[..3].contains(&ada.email));
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn one_account_on_central_puts_five_mails_of_a_kind_at_most_before_anothers_reset() {
    let (app, smtp) = SlowSmtp::start(&[]).await;
    let (eve, gil) = (app.user("acme", "slow", "owner").await, app.user("globex", "gil", "owner").await);
    let eve = app.api(&eve.at(CENTRAL)).await;
    for n in 0..12 {
        let address = json!({ "email": format!("slow{n}@example.com"), "password": PASSWORD });
        eve.post("/api/v1/auth/email", address).await.ok();
        let same = json!({ "current_password": PASSWORD, "password": PASSWORD, "password_confirmation": PASSWORD });
        eve.post("/api/v1/auth/password", same).await.ok();
    }

    forgot(&app.guest(CENTRAL), &gil.email).await.ok();

    smtp.open(&app).await;
    assert!(smtp.delivered(25).await[..11].contains(&gil.email));
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn tenants_with_other_mail_do_not_starve_anothers_invitation() {
    let (app, smtp) = SlowSmtp::start(&[ONE_DATABASE]).await;
    for slug in ["a", "b", "c", "d"] {
        app.tenant(slug, slug).await;
        let person = app.member(slug, "slow").await;
        for _ in 0..5 {
            forgot(&app.guest(slug), &person.email).await.ok();
        }
    }
    eventually("the resets", async || (app.count("outbox WHERE lane = 'mail'").await == 20).then_some(())).await;

    let ada = app.api(&app.admin("globex", "ada").await).await;
    ada.post("/api/v1/admin/invitations", json!({ "email": "pat@example.com" })).await.is(201);

    smtp.open(&app).await;
    assert!(smtp.delivered(21).await[..12].contains(&"pat@example.com".into()));
}
