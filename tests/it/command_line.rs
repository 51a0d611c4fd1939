//! The real binary on its embedded database, as an operator uses it.

use std::io::{Read, Write};

use rustix::process::Signal;

use crate::support::process::{Installation, send};
use crate::support::*;

async fn login(site: &Installation, realm: &str, email: &str, password: &str) -> Reply {
    send(site.request("POST", realm, "/api/v1/auth/login").json(&json!({ "email": email, "password": password }))).await
}

fn database_runs(site: &Installation) -> bool {
    site.folder.join(".data/postgres/data/postmaster.pid").exists()
}

#[tokio::test]
async fn from_an_empty_folder_to_signed_in_users_who_survive_restarts() {
    let site = Installation::new(&[("LOG_FORMAT", "json")]);
    let (mut server, printed) = site.serve("");
    let setup_url = printed[0]["setup_url"].as_str().unwrap();
    assert!(setup_url.starts_with(&format!("http://localhost:{}/setup?token=", site.port)));
    send(site.request("GET", CENTRAL, &setup_url[setup_url.find("/setup").unwrap()..])).await.is(200);

    assert!(site.run("tenant create Acme --name Acme")["id"].is_string());
    site.run("tenant create globex");
    site.run("admin create --email root@example.com --password-stdin --permanent");
    let pat = site.run(
        "user create --tenant acme --email pat@example.com --role manager --role member --password-stdin --permanent",
    );
    site.run("user create --tenant globex --email pat@example.com --password-stdin");
    login(&site, "globex", "pat@example.com", PASSWORD).await.challenge("PASSWORD_CHANGE_REQUIRED");
    let signed_in = login(&site, "acme", "pat@example.com", PASSWORD).await;
    let tokens = signed_in.tokens();
    let me = async |realm| send(site.request("GET", realm, "/api/v1/auth/me").bearer_auth(&tokens.access)).await;
    assert_eq!(me("acme").await.text("/user/id"), pat["id"]);
    me("globex").await.assert_error(403, "CROSS_TENANT");

    site.run("tenant suspend acme");
    eventually("the suspension", async || (me("acme").await.status == 403).then_some(())).await;
    assert_eq!(site.run("tenant list")["data"][0]["status"], "suspended");
    site.run("tenant resume acme");

    server.signal(Signal::TERM);
    assert!(server.0.wait().unwrap().success() && !database_runs(&site));
    let (server, printed) = site.serve("serve");
    assert!(printed[0]["setup_url"].is_null());
    me("acme").await.ok();

    drop(server);
    let (mut server, _) = site.serve("serve");
    me("acme").await.ok();
    server.signal(Signal::INT);
    assert!(server.0.wait().unwrap().success() && !database_runs(&site));

    let log = site.log();
    assert!(
        log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok())
            && log.contains(signed_in.header("x-request-id"))
    );
    for secret in [PASSWORD, &tokens.access, &tokens.refresh, setup_url.split('=').nth(1).unwrap()] {
        assert!(!log.contains(secret));
    }
}

#[tokio::test]
async fn demo_prints_accounts_that_work_and_sigterm_lets_a_request_finish() {
    let site = Installation::new(&[]);
    let (mut server, printed) = site.serve("demo");
    let accounts = printed[0]["accounts"].as_array().unwrap();
    assert!(accounts.len() == 8 && accounts[0]["password"] != accounts[4]["password"]);

    let pid_file = std::fs::read_to_string(site.folder.join(".data/postgres/data/postmaster.pid")).unwrap();
    let stranger = format!("postgres://tenantry:guess@127.0.0.1:{}/postgres", pid_file.lines().nth(3).unwrap());
    let refusal = <sqlx::PgConnection as sqlx::Connection>::connect(&stranger).await.unwrap_err();
    assert!(refusal.to_string().contains("password authentication failed"));

    let body = accounts[0].to_string();
    let mut stream = std::net::TcpStream::connect(("127.0.0.1", site.port)).unwrap();
    write!(stream, "POST /api/v1/auth/login HTTP/1.1\r\nHost: acme.localhost\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n", body.len()).unwrap();
    stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    server.signal(Signal::TERM);
    eventually("the shutdown to begin", async || site.log().contains("shutting down").then_some(())).await;
    stream.write_all(body.as_bytes()).unwrap();
    assert!(std::io::read_to_string(stream).unwrap().starts_with("HTTP/1.1 200"));
    assert!(server.0.wait().unwrap().success());

    assert_eq!(site.serve("demo").1[0]["skipped"], json!(["acme", "globex"]));
}

/// The binary on a test's database.
pub fn beside(app: &TestApp) -> Installation {
    Installation::new(&Vec::from_iter(app.variables.iter().map(|(name, value)| (name.as_str(), value.as_str()))))
}

#[tokio::test]
async fn failures_name_their_cause_and_change_nothing() {
    let app = TestApp::start().await;
    let (site, _) = (beside(&app), app.member("acme", "pat").await);
    for (arguments, input, cause) in [
        ("tenant create -a", "", "hyphen"),
        ("tenant create acme", "", "taken"),
        ("tenant suspend nope", "", "no tenant with the slug"),
        ("admin create --email root@example.com --password-stdin", "lowercase-1", "upper case"),
        ("admin create --email root --password-stdin --json", PASSWORD, "VALIDATION_FAILED"),
        ("user create --tenant acme --email PAT@example.com --password-stdin", PASSWORD, "already an account"),
        (
            "user create --tenant acme --email pat@example.com --role owner --password-stdin",
            PASSWORD,
            "already an account",
        ),
        (
            "user create --tenant acme --email a@example.com --role boss --password-stdin",
            PASSWORD,
            "manager, member, owner",
        ),
    ] {
        let said = site.fails(arguments, input);
        assert!(said.contains(cause), "{arguments}: {said}");
    }
    assert_eq!((app.count("users").await, app.count("admins").await), (1, 0));

    std::fs::write(
        site.folder.join(".env"),
        "\u{feff}export SESSION_LIFETIME=soon\r\nLOG_FORMAT=xml\r\nARGON2_PASSES=bad\r\n",
    )
    .unwrap();
    let said = site.fails("migrate", "");
    assert!(
        said.contains("SESSION_LIFETIME") && said.contains("LOG_FORMAT") && !said.contains("ARGON2_PASSES"),
        "{said}"
    );
}

#[tokio::test]
async fn an_owner_who_exists_is_linked_and_keeps_the_password() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await;
    let linked = beside(&app).run_with_input(
        "user create --tenant globex --email olive@example.com --role owner --password-stdin",
        NEW_PASSWORD,
    );
    assert!(linked.status.success());
    let me = app.guest("globex").login(&olive, PASSWORD).await.ok();
    assert_eq!(me["user"]["id"], olive.id);
}

#[tokio::test]
async fn the_operator_recovers_a_locked_out_admin() {
    let app = TestApp::start().await;
    for (admin, flag) in [(app.admin(CENTRAL, "root").await, ""), (app.admin("acme", "ada").await, "--tenant acme")] {
        let (phone, guest) = (app.api(&admin).await, app.guest(&admin.home));
        app.enable_two_factor(&phone).await;
        for _ in 0..5 {
            guest.at("203.0.113.5").login(&admin, "wrong").await;
        }

        let arguments = format!("admin recover --email {} {flag} --password-stdin --reset-2fa", admin.email);
        assert!(beside(&app).run_with_input(&arguments, NEW_PASSWORD).status.success());

        guest.login(&admin, NEW_PASSWORD).await.challenge("PASSWORD_CHANGE_REQUIRED");
        eventually("the sign-out", async || (!phone.signed_in().await).then_some(())).await;
        assert!(app.mail(&admin.email).await.text.contains("turned off by an administrator"));
    }
}

#[tokio::test]
async fn taking_a_platform_accounts_second_factor_signs_it_out_of_its_tenants() {
    let app = TestApp::start().await;
    let phone = app.api(&app.user("acme", "olive", "owner").await).await;
    app.enable_two_factor(&phone).await;
    beside(&app).run("user recover --email olive@example.com --reset-2fa");
    eventually("the sign-out", async || (!phone.signed_in().await).then_some(())).await;
}
