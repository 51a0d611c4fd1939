//! Nothing of one tenant opens another, down to the database.

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tenantry::testing::{Realm, tenants};

use crate::support::*;

async fn assert_database_keeps_tenants_apart(url: &str) {
    let app = TestApp::with(&[("DATABASE_URL", url)]).await;
    for (home, name) in [("acme", "pat"), ("globex", "sam")] {
        app.tokens(&app.member(home, name).await).await;
    }
    app.admin(CENTRAL, "root").await;
    let acme = Realm::Tenant(tenants::find_by_slug(&app.operator(), "acme").await.unwrap());
    let mut tx = app.node.begin(&acme).await.unwrap();
    let mut read = async |query: &str| -> Vec<String> {
        sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(tx.conn()).await.unwrap()
    };

    assert_eq!(read("SELECT email FROM users").await, ["pat@example.com"]);
    assert_eq!(
        read("SELECT count(*)::text FROM grants UNION ALL SELECT count(*)::text FROM refresh_tokens").await,
        ["1", "1"]
    );
    assert!(
        read("SELECT email FROM admins UNION SELECT slug FROM tenants UNION SELECT email FROM account_directory")
            .await
            .is_empty()
    );
    assert_eq!(read("UPDATE users SET name = 'x' RETURNING email").await, ["pat@example.com"]);
    let escape = sqlx::query("UPDATE users SET tenant_id = NULL").execute(tx.conn()).await;
    assert!(escape.unwrap_err().to_string().contains("row-level security"));
}

#[tokio::test]
async fn a_query_with_no_filter_sees_one_tenant_as_a_plain_owner() {
    assert_database_keeps_tenants_apart(&cluster::new_database().await).await;
}

#[tokio::test]
async fn a_query_with_no_filter_sees_one_tenant_as_a_superuser() {
    assert_database_keeps_tenants_apart(&cluster::as_superuser(&cluster::new_database().await)).await;
}

#[tokio::test]
async fn a_query_with_no_filter_sees_one_tenant_as_a_role_that_bypasses_policies() {
    cluster::execute("CREATE ROLE hosted LOGIN CREATEROLE CREATEDB BYPASSRLS PASSWORD 'hosted'").await;
    assert_database_keeps_tenants_apart(&cluster::new_database_of("hosted").await).await;
}

#[tokio::test]
async fn every_table_but_the_session_stores_has_a_forced_policy() {
    let app = TestApp::start().await;
    let open = "SELECT relname::text FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace
                AND NOT (relrowsecurity AND relforcerowsecurity) ORDER BY 1";
    let found = std::collections::BTreeSet::from_iter(app.texts(open).await);
    assert_eq!(Vec::from_iter(found), ["_sqlx_migrations", "sessions"]);
}

#[tokio::test]
async fn a_role_that_the_host_grants_every_new_table_reaches_none_of_ours() {
    cluster::execute("CREATE ROLE anon LOGIN PASSWORD 'anon'").await;
    let url = cluster::new_database().await;
    let mut owner = PgConnection::connect(&url).await.unwrap();
    let host_set_up = "ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO anon, PUBLIC; CREATE TABLE theirs (id int)";
    sqlx::raw_sql(host_set_up).execute(&mut owner).await.unwrap();
    let app = TestApp::with(&[("DATABASE_URL", &url), ("TENANT_DATABASE_MODE", "single")]).await;
    app.browser(&app.member("acme", "pat").await).await;

    let reachable = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'
                     AND has_table_privilege(
                         'anon', format('%I.%I', schemaname, tablename), 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE'
                     )";
    assert_eq!(app.texts(reachable).await, ["theirs"]);

    // A grant that is made later lasts until the next start. Until then the policies hold.
    app.sql("GRANT SELECT ON ALL TABLES IN SCHEMA public TO anon").await;
    let mut anon = PgConnection::connect(&url.replace("plain:plain", "anon:anon")).await.unwrap();
    for table in ["sessions", "_sqlx_migrations", "users", "grants"] {
        let count = sqlx::query_scalar::<_, i64>(AssertSqlSafe(format!("SELECT count(*) FROM {table}")));
        assert_eq!((count.fetch_one(&mut anon).await.unwrap(), app.count(table).await > 0), (0, true), "{table}");
    }
    app.another_node(&[]).await.unwrap();
    assert_eq!(app.texts(reachable).await, ["theirs"]);
}

#[tokio::test]
async fn a_session_row_that_is_copied_to_another_id_is_no_login() {
    let app = TestApp::start().await;
    let thief = app.browser(&app.member("acme", "eve").await).await;
    let own = app.texts("SELECT id FROM sessions").await.remove(0);
    let victim = app.browser(&app.user("acme", "olive", "owner").await).await;

    app.sql(&format!("UPDATE sessions SET data = (SELECT data FROM sessions WHERE id <> '{own}') WHERE id = '{own}'"))
        .await;

    thief.me().await.assert_error(401, "UNAUTHENTICATED");
    victim.me().await.ok();
}

#[tokio::test]
async fn a_session_row_cannot_be_pointed_at_another_sign_in() {
    let app = TestApp::start().await;
    let thief = app.browser(&app.member("acme", "eve").await).await;
    let victim = app.browser(&app.user("acme", "olive", "owner").await).await;
    let grants = app.texts("SELECT encode(id::text::bytea, 'hex') FROM grants ORDER BY created_at").await;
    // The thief's row then names the victim's sign-in, and the victim's own stays as it is.
    let edit = format!("replace(encode(data, 'hex'), '{}', '{}')", grants[0], grants[1]);
    app.sql("UPDATE grants SET awake_since = awake_since - interval '1 minute'").await;

    app.sql(&format!("UPDATE sessions SET data = decode({edit}, 'hex')")).await;

    thief.me().await.assert_error(401, "UNAUTHENTICATED");
    victim.me().await.ok();
}

#[tokio::test]
async fn one_email_at_two_tenants_is_two_accounts() {
    let app = TestApp::start().await;
    let here = app.member("acme", "pat").await;
    let there = app.person("globex", "pat", "member", json!({ "password": NEW_PASSWORD })).await;
    app.guest("globex").login(&here, PASSWORD).await.assert_error(401, "INVALID_CREDENTIALS");
    assert_eq!(app.guest("globex").login(&there, NEW_PASSWORD).await.text("/user/id"), there.id);
    assert_ne!(here.id, there.id);
}

#[tokio::test]
async fn a_refresh_token_and_a_challenge_open_only_their_own_realm() {
    let app = TestApp::start().await;
    let tokens = app.tokens(&app.member("acme", "pat").await).await;
    let newcomer = app.person("acme", "new", "member", json!({ "permanent": false })).await;
    let challenge = app.guest("acme").login(&newcomer, PASSWORD).await.challenge("PASSWORD_CHANGE_REQUIRED");
    for realm in ["globex", CENTRAL] {
        app.guest(realm).refresh(&tokens.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");
        app.guest(realm)
            .post("/api/v1/auth/password", with_new_password(json!({ "challenge": challenge })))
            .await
            .is(401);
    }
    app.guest("acme").refresh(&tokens.refresh).await.ok();
}

#[tokio::test]
async fn a_dump_holds_no_secret_that_works() {
    let app = TestApp::with(&[("SMTP_URL", &format!("smtp://127.0.0.1:{}", process::free_port()))]).await;
    let pat = app.member("acme", "pat").await;
    let (browser, tokens) = (app.guest("acme"), app.tokens(&pat).await);
    browser.sign_in_remembered(&pat).await;
    let successor = app.guest("acme").refresh(&tokens.refresh).await.tokens();
    let (seed, codes) = app.enable_two_factor(&browser).await;
    let challenge = app.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_REQUIRED");
    app.guest("acme").post("/api/v1/auth/login", json!({ "username": NEW_PASSWORD, "password": "oops" })).await.is(401);
    app.guest("acme").post("/api/v1/auth/forgot-password", json!({ "email": pat.email })).await.ok();
    eventually("two queued mails", async || (app.count("outbox WHERE lane = 'mail'").await == 2).then_some(())).await;

    let dump = app.dump().await;
    assert!(dump.contains(&pat.email));
    let raw_seed = hex::encode(totp_rs::Secret::try_from_base32(&seed).unwrap().as_bytes());
    let words =
        [PASSWORD.into(), NEW_PASSWORD.to_lowercase(), "token=".into(), codes[0].replace('-', ""), codes[0].clone()];
    for secret in browser
        .cookies()
        .into_values()
        .chain([tokens.refresh, successor.refresh, seed, raw_seed, challenge])
        .chain(words)
    {
        assert!(!dump.contains(&secret), "{secret}");
    }
}
