//! psql and Tenantry, given the same URL and the same environment.

use super::server::Server;
use super::{assert_works, execute, newer_postgres, site_on};
use crate::command_line::beside;
use crate::moodle::{MOODLE_PASSWORD, Moodle};
use crate::support::process::free_port;
use crate::support::*;

/// Who connects. The text is part of Tenantry's message.
#[derive(Clone, Copy)]
enum Connects {
    Both,
    Neither(&'static str),
    OnlyPsql(&'static str),
}
use Connects::{Both, Neither, OnlyPsql};

async fn start(certificate: Option<&str>) -> Server {
    let server = Server::start(certificate).await;
    for statement in [
        r#"CREATE ROLE app LOGIN CREATEDB PASSWORD 'hush';
           CREATE ROLE secure LOGIN PASSWORD 'hush' IN ROLE app;
           CREATE ROLE clear LOGIN PASSWORD 'hush' IN ROLE app;
           CREATE ROLE holder LOGIN IN ROLE app;
           CREATE ROLE "a,b" LOGIN PASSWORD 'hush' IN ROLE app;
           CREATE ROLE "zoë@corp" LOGIN PASSWORD 'hush#/?@:%+ é' IN ROLE app;
           CREATE ROLE sharp LOGIN PASSWORD 'hush#1+' IN ROLE app"#,
        // So that the tables belong to `app`, whichever of the two makes them.
        "ALTER ROLE secure SET role = app",
        "CREATE DATABASE db OWNER app",
        r#"CREATE DATABASE "my db/1" OWNER app"#,
    ] {
        execute(&server.superuser_url(), statement).await;
    }
    server
}

/// A case is a URL, after any variables. `$PORT` and `$DIR` stand for the server's port and folder, `$ENCODED` for that
/// folder percent-encoded, and `$DEAD` for a closed port.
fn compare(server: &Server, cases: &[(&str, Connects)]) {
    let folder = server.folder.path().to_str().unwrap();
    let mut wrong = Vec::new();
    for (case, expected) in cases {
        let filled = case
            .replace("$PORT", &server.port.to_string())
            .replace("$DEAD", &free_port().to_string())
            .replace("$ENCODED", &folder.replace('/', "%2F"))
            .replace("$DIR", folder);
        let mut words = Vec::from_iter(filled.split(' '));
        let url = words.pop().unwrap();
        let variables = Vec::from_iter(words.iter().map(|word| word.split_once('=').unwrap()));
        let site = site_on(url, &[&[("HOME", "/nonexistent")], &variables[..]].concat());
        std::fs::copy(server.folder.path().join("client.key"), site.folder.join("client.key")).unwrap();

        let psql = site.program(&newer_postgres().join("psql"), "-X -w -c ;").arg(url).output().unwrap();
        let ours = site.run_with_input("migrate", "");

        let said = String::from_utf8_lossy(&ours.stderr);
        let as_expected = match (expected, psql.status.success(), ours.status.success()) {
            (Both, true, true) => true,
            (Neither(cause), false, false) | (OnlyPsql(cause), true, false) => said.contains(cause),
            _ => false,
        };
        if !as_expected || said.contains("hush") {
            wrong.push(format!("{case}\n  psql: {}\n  ours: {said}", String::from_utf8_lossy(&psql.stderr)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL 18 and openssl"]
async fn a_url_leads_where_it_leads_psql() {
    let server = start(None).await;
    let passwords = server.folder.path().join("passwords");
    std::fs::write(&passwords, "127.0.0.1:*:db:other:hush-wrong\n127.0.0.1:*:db:app:hush\n").unwrap();
    let services = format!("[main]\nhost=127.0.0.1\nport={}\ndbname=db\nuser=app\npassword=hush\n", server.port);
    std::fs::write(server.folder.path().join(".pg_service.conf"), services).unwrap();
    std::fs::set_permissions(passwords, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
    let cases = [
        ("postgres://app:hush@127.0.0.1:$PORT/db", Both),
        ("postgresql://app@/db?host=$DIR&port=$PORT", Both),
        ("postgresql://app:hush@:$PORT/db?host=$DIR&sslmode=require", Both),
        ("postgresql://app@$ENCODED:$PORT/db", Both),
        ("postgresql:///db?user=app&host=$ENCODED&port=$PORT", Both),
        ("PGHOST=$DIR PGPORT=$PORT PGUSER=app PGDATABASE=db postgresql://", Both),
        ("PGPASSFILE=$DIR/passwords postgres://app@127.0.0.1:$PORT/db", Both),
        ("postgres://app@127.0.0.1:$PORT/db?passfile=$DIR/passwords", Both),
        ("PGPASSWORD=hush postgres://app@127.0.0.1:$PORT/db?passfile=$DIR/gone", Both),
        ("postgres://app@127.0.0.1:$PORT/db?passfile=$DIR/ca.crt", Neither("chmod 600")),
        ("HOME=$DIR PGUSER=nobody postgres://?service=main", Both),
        ("PGSERVICEFILE=$DIR/.pg_service.conf PGSERVICE=main postgres://", Both),
        ("HOME=$DIR postgres:///missing?service=main", Neither("does not exist")),
        ("HOME=$DIR postgres://app:hush@127.0.0.1:$PORT/db?service=mai", Neither("a service that is defined")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?sslrootcert=$DIR/ca.crt", Both),
        ("postgres://app:hush@unused.invalid:$PORT/db?hostaddr=127.0.0.1", Both),
        ("postgres://app:hush@%31%32%37.0.0.1:$PORT/my%20db%2F1", Both),
        ("postgres://zo%C3%AB%40corp:hush%23%2F%3F%40%3A%25+%20é@127.0.0.1:$PORT/db", Both),
        ("postgres://127.0.0.1:$PORT/?user=sharp&password=hush#1+&dbname=db&application_name=a@b", Both),
        ("postgres://app:hush@127.0.0.1:$PORT/db?connect_timeout=9&keepalives=1&options=-c%20work_mem%3D8MB", Both),
        ("postgres://app:hush@127.0.0.1:$DEAD,127.0.0.1:$PORT/db?target_session_attrs=read-write", Both),
        ("postgres://app:hush@/db?host=$DIR/missing,127.0.0.1&port=$PORT", Both),
        ("postgres://app:hush@127.0.0.1:$DEAD,127.0.0.1:$DEAD/db", Neither("cannot connect")),
        (
            "postgres://app:hush@127.0.0.1:$PORT/db?target_session_attrs=read-write\
             &options=-cdefault_transaction_read_only%3Don",
            Neither("read-only"),
        ),
        ("postgres://app:hush-wrong@127.0.0.1:$PORT/db", Neither("password authentication failed")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?sslmode=require", Neither("does not support TLS")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?ssl=true", Neither("does not support TLS")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?sslmode=require&sslrootcert=$DIR/ca.crt", Neither("not support TLS")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?channel_binding=require", Neither("channel_binding")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?sslmod=require", Neither("sslmod")),
        ("PGSSLMODE=required postgres://app:hush@127.0.0.1:$PORT/db", Neither("sslmode to be")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?gssencmode=require", Neither("gssencmode")),
        ("postgres://app:hush@127.0.0.1:$PORT/db?require_auth=md5", Neither("require_auth")),
        ("postgres://app@:$PORT/db?host=$DIR&requirepeer=someone", Neither("requirepeer")),
        ("postgres://sharp:hush#1+@127.0.0.1:$PORT/db", OnlyPsql("percent-encoded")),
        ("postgres://a%2Cb:hush@127.0.0.1:$PORT/db", OnlyPsql("comma")),
    ];
    compare(&server, &cases);
}

#[tokio::test]
#[ignore = "needs PostgreSQL 18 and openssl"]
async fn no_certificate_is_taken_that_psql_refuses() {
    let server = start(Some("server")).await;
    let home = server.folder.path().join(".postgresql");
    std::fs::create_dir(&home).unwrap();
    std::fs::copy(server.folder.path().join("other.crt"), home.join("root.crt")).unwrap();
    let stranger = Neither("UnknownIssuer");
    let wrong_name = Neither("not valid for name");
    let cases = [
        ("postgres://secure:hush@localhost:$PORT/db", Both),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=allow", Both),
        ("postgres://clear:hush@localhost:$PORT/db", Both),
        ("postgres://clear:hush@localhost:$PORT/db?sslmode=require", Neither("pg_hba.conf")),
        ("postgres://secure:hush@localhost:$PORT/db?sslrootcert=$DIR/ca.crt", Both),
        ("postgres://secure:hush@localhost:$PORT/db?sslrootcert=$DIR/gone", Both),
        ("postgres://app:hush@localhost:$PORT/db?sslrootcert=$DIR/other.crt", Both),
        ("postgres://secure:hush@localhost:$PORT/db?sslrootcert=$DIR/other.crt", stranger),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=allow&sslrootcert=$DIR/other.crt", stranger),
        ("postgres://app:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/other.crt", stranger),
        ("TMPDIR=$DIR/gone postgres://secure:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/ca.crt", Both),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=disable", Neither("pg_hba.conf")),
        ("postgres://secure:hush@127.0.0.1:$PORT/db?sslmode=require", Both),
        ("postgres://secure:hush@127.0.0.1:$PORT/db?sslmode=require&sslrootcert=$DIR/ca.crt", Both),
        ("postgres://secure:hush@127.0.0.1:$PORT/db?sslmode=verify-ca&sslrootcert=$DIR/both.crt", Both),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=verify-full&sslrootcert=$DIR/ca.crt", Both),
        ("postgres://secure:hush@127.0.0.1:$PORT/db?sslmode=verify-full&sslrootcert=$DIR/ca.crt", wrong_name),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/other.crt", stranger),
        ("PGSSLMODE=require PGSSLROOTCERT=$DIR/other.crt postgres://secure:hush@localhost:$PORT/db", stranger),
        ("HOME=$DIR postgres://secure:hush@localhost:$PORT/db?sslmode=require", stranger),
        (
            "postgres://secure:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/ca.key",
            Neither("no certificate"),
        ),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/gone", OnlyPsql("cannot read")),
        ("postgres://secure:hush@localhost:$PORT/db?sslmode=verify-ca", stranger),
        ("SSL_CERT_FILE=$DIR/ca.crt postgres://secure:hush@localhost:$PORT/db?sslrootcert=system", Both),
        ("SSL_CERT_FILE=$DIR/ca.crt postgres://secure:hush@127.0.0.1:$PORT/db?sslrootcert=system", wrong_name),
        ("postgres://secure:hush@localhost:$PORT/db?sslrootcert=system", stranger),
        ("postgres://secure:hush@localhost:$PORT/db?sslrootcert=system&sslmode=require", Neither("verify-full")),
        (
            "SSL_CERT_FILE=$DIR/ca.crt postgres://secure:hush@localhost:$PORT/db?sslmode=verify-ca&sslrootcert=$DIR/other.crt",
            stranger,
        ),
        ("postgres://secure:hush@localhost:$PORT/db?channel_binding=require&sslrootcert=$DIR/ca.crt", Both),
        ("postgres://secure:hush@localhost:$PORT/db?channel_binding=require", OnlyPsql("channel_binding")),
        ("postgres://secure:hush@localhost:$PORT/db?sslcrl=$DIR/revoked", OnlyPsql("sslcrl")),
        ("postgres://holder@localhost:$PORT/db?sslcert=$DIR/client.crt&sslkey=client.key", Both),
        (
            "postgres://holder@localhost:$PORT/db?sslcert=$DIR/client.crt&sslkey=client.key\
             &sslmode=verify-full&sslrootcert=$DIR/ca.crt",
            Both,
        ),
    ];
    compare(&server, &cases);
}

#[tokio::test]
#[ignore = "needs PostgreSQL 18 and openssl"]
async fn an_expired_certificate_is_refused_wherever_a_root_is_given() {
    let server = start(Some("expired")).await;
    let cases = [
        ("postgres://app:hush@localhost:$PORT/db?sslmode=require", Both),
        ("postgres://app:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/ca.crt", Neither("xpired")),
        ("postgres://app:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/expired.crt", Neither("xpired")),
    ];
    compare(&server, &cases);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL 18 and openssl"]
async fn a_self_signed_certificate_can_be_its_own_root_for_every_connection() {
    let server = start(Some("own")).await;
    let cases = [
        ("postgres://app:hush@localhost:$PORT/db?sslmode=verify-full&sslrootcert=$DIR/own.crt", Both),
        (
            "postgres://app:hush@127.0.0.1:$PORT/db?sslmode=verify-full&sslrootcert=$DIR/own.crt",
            Neither("not valid for"),
        ),
        ("postgres://app:hush@localhost:$PORT/db?sslmode=require&sslrootcert=$DIR/other.crt", Neither("certificate")),
    ];
    compare(&server, &cases);

    let trusting = |root: &str| {
        let folder = server.folder.path().display();
        format!("postgres://app:hush@localhost:{}/db?sslmode=require&sslrootcert={folder}/{root}.crt", server.port)
    };
    let app = TestApp::with(&[("DATABASE_URL", &trusting("own")), ("TENANT_DATABASE_MODE", "separate")]).await;
    assert_works(&app).await;
    let encrypted =
        "SELECT DISTINCT ssl::text FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'app'";
    assert_eq!(super::texts(&server.superuser_url(), encrypted).await, ["true"]);

    let site = beside(&app);
    for command in ["tenant create own --database-url", "tenant moodle acme --url"] {
        assert!(site.fails(&format!("{command} {}", trusting("other")), "").contains("certificate"), "{command}");
    }
}

#[tokio::test]
async fn a_raw_password_in_a_tenants_url_is_explained_and_not_repeated() {
    let app = TestApp::start().await;
    let site = beside(&app);
    for arguments in [
        "tenant create own --database-url postgres://me:1#hush@127.0.0.1/db",
        "tenant moodle acme --url postgres://me:1/hush@127.0.0.1/db",
        "tenant moodle acme --url mysql://me:1?hush@127.0.0.1/db",
    ] {
        let said = site.fails(arguments, "");
        assert!(said.contains("percent-encoded") && !said.contains("hush"), "{arguments}: {said}");
    }
}

#[tokio::test]
async fn a_moodle_link_whose_file_is_gone_is_an_outage_of_moodle_alone() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let moodle = Moodle::on_postgres().await;
    let port = url::Url::parse(&moodle.reader_url).unwrap().port().unwrap();
    let passwords = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&passwords, "*:*:*:*:hush-hush").unwrap();
    let bare = moodle.reader_url.replace(&format!(":hush-hush@127.0.0.1:{port}"), "@");
    let url = format!("{bare}?host=127.0.0.1&port={port}&passfile={}", passwords.path().display());
    beside(&app).run(&format!("tenant moodle acme --prefix m_ --url {url}"));
    let zoe = json!({ "username": "zoe", "password": MOODLE_PASSWORD });
    app.node.caches().clear();
    app.guest("acme").post("/api/v1/auth/login", zoe.clone()).await.ok();

    drop(passwords);

    let restarted = app.another_node(&[]).await.unwrap();
    restarted.guest("acme").post("/api/v1/auth/login", zoe).await.is(503);
    restarted.guest("acme").login(&pat, PASSWORD).await.ok();
    let doctor = beside(&app).run_with_input("doctor", "");
    assert!(!doctor.status.success() && String::from_utf8_lossy(&doctor.stdout).contains("passfile"), "{doctor:?}");
}
