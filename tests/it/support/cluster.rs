//! One embedded PostgreSQL for the whole test run, with a database for each test.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection};
use tenantry::testing::Embedded;

struct Cluster {
    superuser_url: url::Url,
    _server: Embedded,
    _janitor: Child,
}

/// A test binary has no hook at exit. So a shell waits for its end of a pipe to close, however this process ends,
/// and then stops the PostgreSQL under `data_dir` and removes `folder`.
pub fn janitor(folder: &Path, data_dir: &Path) -> Child {
    use std::os::unix::process::CommandExt;
    let script = r#"read -r _; pidfile="$2/postgres/data/postmaster.pid"
        if [ -e "$pidfile" ] && kill -QUIT "$(head -n 1 "$pidfile")"; then
            for _ in $(seq 100); do [ -e "$pidfile" ] || break; sleep 0.1; done
        fi
        rm -rf "$1""#;
    let mut shell = Command::new("sh");
    shell.args(["-c", script, "janitor"]).args([folder, data_dir]).process_group(0);
    shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

fn cluster() -> &'static Cluster {
    static CLUSTER: OnceLock<Cluster> = OnceLock::new();
    let start = async {
        let folder = tempfile::tempdir().unwrap().keep();
        let _janitor = janitor(&folder, &folder);
        let server = Embedded::start(&folder).await.unwrap();
        let mut connection = server.options.connect().await.unwrap();
        for statement in [
            "ALTER SYSTEM SET fsync = off",
            "SELECT pg_reload_conf()",
            "CREATE ROLE plain LOGIN CREATEDB PASSWORD 'plain'",
        ] {
            sqlx::raw_sql(statement).execute(&mut connection).await.unwrap();
        }
        let mut superuser_url = server.options.to_url_lossy();
        superuser_url.set_query(None);
        Cluster { superuser_url, _server: server, _janitor }
    };
    // On a thread of its own, since the test that happens to come first has a runtime that will not last.
    CLUSTER
        .get_or_init(|| std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(start)).join().unwrap())
}

pub async fn execute(statement: &str) {
    let mut connection = PgConnection::connect(cluster().superuser_url.as_str()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
}

/// The URL of an empty database, for an owner with no special rights.
pub async fn new_database() -> String {
    new_database_of("plain").await
}

/// `owner`'s password is its name.
pub async fn new_database_of(owner: &str) -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let name = format!("test_{}", NEXT.fetch_add(1, Ordering::Relaxed));
    execute(&format!("CREATE DATABASE {name} OWNER {owner}")).await;
    format!("postgres://{owner}:{owner}@127.0.0.1:{}/{name}", cluster().superuser_url.port().unwrap())
}

pub fn as_superuser(database_url: &str) -> String {
    cluster().superuser_url.join(url::Url::parse(database_url).unwrap().path()).unwrap().into()
}
