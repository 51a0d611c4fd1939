//! A server with two tenants, and people to act in it.

mod agent;
pub mod cluster;
pub mod gate;
mod mailbox;
pub mod mock_provider;
pub mod pgbouncer;
pub mod process;
pub mod relay;
mod reply;
pub mod upload;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

pub use agent::{Agent, Tokens};
pub use futures_util::future::join_all;
pub use mailbox::Mail;
pub use reply::Reply;
pub use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tenantry::testing::{
    App, CentralAdmin, Config, WebService, admins::Admins, domains::Domains, open_app, routes, tenants, upkeep, users,
};

pub const PASSWORD: &str = "Correct-Horse-7";
pub const NEW_PASSWORD: &str = "Battery-Staple-8";
pub const JWT_SECRET: &str = "jwt-secret-for-tests-0123456789abcdef";
/// Stands for the central realm wherever a tenant's slug is asked for.
pub const CENTRAL: &str = "";

/// The cheapest hashing that the server allows, and no waiting after a wrong password.
pub const QUICK: [(&str, &str); 3] =
    [("ARGON2_MEMORY_KIB", "19456"), ("ARGON2_PASSES", "2"), ("FAILED_LOGIN_MIN_TIME", "0")];
pub const SECRETS: [(&str, &str); 3] = [
    ("JWT_SECRET", JWT_SECRET),
    ("PASSWORD_PEPPER", "pepper-for-tests-0123456789abcdef0123"),
    ("APP_KEY", "app-key-for-tests-0123456789abcdef012"),
];

pub struct TestApp {
    pub node: App,
    pub service: Arc<WebService>,
    pub variables: HashMap<String, String>,
    pub data_dir: Arc<tempfile::TempDir>,
    read_mail: std::sync::Mutex<Vec<std::path::PathBuf>>,
}

#[derive(Clone)]
pub struct Person {
    pub id: String,
    pub email: String,
    pub home: String,
    pub guard: &'static str,
}

impl Person {
    /// The same platform account, at the door of another realm.
    pub fn at(&self, realm: &str) -> Self {
        Self { home: realm.into(), ..self.clone() }
    }
}

impl TestApp {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(settings: &[(&str, &str)]) -> Self {
        let app = Self::without_tenants(settings).await;
        app.tenant("acme", "Acme").await;
        app.tenant("globex", "Globex").await;
        app
    }

    pub async fn without_tenants(settings: &[(&str, &str)]) -> Self {
        let data_dir = Arc::new(tempfile::tempdir().unwrap());
        let url = cluster::new_database().await;
        let place = [
            ("APP_URL", "http://example.test"),
            ("DATABASE_URL", &url),
            ("DATA_DIR", data_dir.path().to_str().unwrap()),
        ];
        let mode = std::env::var("TENANT_DATABASE_MODE").unwrap_or_default();
        let variables = [&place[..], &[("TENANT_DATABASE_MODE", mode.as_str())], &QUICK, &SECRETS, settings]
            .concat()
            .into_iter()
            .map(|(k, v)| (k.into(), v.into()))
            .collect();
        Self::open(variables, data_dir).await.unwrap()
    }

    async fn open(variables: HashMap<String, String>, data_dir: Arc<tempfile::TempDir>) -> anyhow::Result<Self> {
        let node = open_app(Config::from_variables(variables.clone())?).await?;
        upkeep::start(&node);
        eventually("the listener", async || node.is_listening().then_some(())).await;
        Ok(Self {
            service: WebService::new(&node, routes(), axum::Router::new())?,
            node,
            variables,
            data_dir,
            read_mail: Default::default(),
        })
    }

    /// A second node on the same database, or this one after a restart with other settings.
    pub async fn another_node(&self, settings: &[(&str, &str)]) -> anyhow::Result<Self> {
        let mut variables = self.variables.clone();
        variables.extend(settings.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        Self::open(variables, self.data_dir.clone()).await
    }

    pub fn operator(&self) -> CentralAdmin {
        CentralAdmin::operator(&self.node)
    }

    pub async fn tenant(&self, slug: &str, name: &str) {
        tenants::create(&self.operator(), &from_json(json!({ "slug": slug, "name": name }))).await.unwrap();
    }

    pub async fn tenant_id(&self, slug: &str) -> String {
        tenants::find_by_slug(&self.operator(), slug).await.unwrap().id.to_string()
    }

    pub async fn set_status(&self, slug: &str, status: &str) {
        let id = tenants::find_by_slug(&self.operator(), slug).await.unwrap().id;
        tenants::update(&self.operator(), id, &from_json(json!({ "status": status }))).await.unwrap();
    }

    /// `name@example.com` with [`PASSWORD`], unless `fields` says otherwise. The role `admin` makes an admin.
    pub async fn person(&self, home: &str, name: &str, role: &str, fields: Value) -> Person {
        let mut new =
            json!({ "email": format!("{name}@example.com"), "password": PASSWORD, "permanent": true, "roles": [role] });
        new.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let (operator, new) = (self.operator(), from_json(new));
        let account = if home == CENTRAL {
            Admins::central(&operator).create(&new).await
        } else {
            let staff = operator.in_tenant(&tenants::find_by_slug(&operator, home).await.unwrap()).await.unwrap();
            if role == "admin" {
                Admins::of_tenant(&staff).unwrap().create(&new).await
            } else {
                users::create(&staff, &new).await
            }
        };
        let account = account.unwrap();
        Person {
            id: account.id.to_string(),
            email: account.email.to_string(),
            home: home.into(),
            guard: account.guard.as_str(),
        }
    }

    pub async fn user(&self, home: &str, name: &str, role: &str) -> Person {
        self.person(home, name, role, json!({})).await
    }

    pub async fn member(&self, home: &str, name: &str) -> Person {
        self.user(home, name, "member").await
    }

    pub async fn admin(&self, home: &str, name: &str) -> Person {
        self.user(home, name, "admin").await
    }

    /// A new browser or app, on the host of `realm`.
    pub fn guest(&self, realm: &str) -> Agent {
        Agent::new(self.service.clone()).on(realm)
    }

    pub async fn browser(&self, person: &Person) -> Agent {
        let browser = self.guest(&person.home);
        assert_eq!(browser.sign_in(person, PASSWORD).await.status, 303);
        browser
    }

    pub async fn tokens(&self, person: &Person) -> Tokens {
        self.guest(&person.home).login(person, PASSWORD).await.tokens()
    }

    /// An app that is signed in as `person`.
    pub async fn api(&self, person: &Person) -> Agent {
        self.guest(&person.home).bearer(&self.tokens(person).await.access)
    }

    pub fn wait(&self, seconds: i64) {
        self.node.clock.advance(seconds);
    }

    /// A superuser's connection, which sees every row.
    pub async fn database(&self) -> PgConnection {
        PgConnection::connect(&cluster::as_superuser(&self.variables["DATABASE_URL"])).await.unwrap()
    }

    /// The same to the database that holds a tenant.
    pub async fn database_of(&self, slug: &str) -> PgConnection {
        let name = format!("tenantry_{}", self.tenant_id(slug).await.replace('-', ""));
        match self.connect(&name).await {
            Some(own) => own,
            None => self.database().await,
        }
    }

    async fn connect(&self, name: &str) -> Option<PgConnection> {
        PgConnection::connect(&cluster::as_superuser(&format!("postgres://host/{name}"))).await.ok()
    }

    /// The shared database, then tenants' own.
    async fn databases(&self) -> Vec<PgConnection> {
        let mut all = vec![self.database().await];
        let names =
            "SELECT 'tenantry_' || replace(id::text, '-', '') FROM tenants WHERE database_url IS NOT NULL ORDER BY id";
        for name in sqlx::query_scalar::<_, String>(names).fetch_all(&mut all[0]).await.unwrap() {
            all.extend(self.connect(&name).await);
        }
        all
    }

    /// Changes rows behind the server's back, in each database in which the statement makes sense.
    pub async fn sql(&self, statement: &str) {
        let mut outcomes = Vec::new();
        for mut database in self.databases().await {
            outcomes.push(sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut database).await);
        }
        assert!(outcomes.iter().any(Result::is_ok), "{outcomes:?}");
        self.node.caches().clear();
    }

    /// The rows from every database, one database after another.
    pub async fn texts(&self, query: &str) -> Vec<String> {
        let mut texts = Vec::new();
        for mut database in self.databases().await {
            texts.extend(sqlx::query_scalar::<_, String>(AssertSqlSafe(query)).fetch_all(&mut database).await.unwrap());
        }
        texts
    }

    pub async fn count(&self, from: &str) -> usize {
        self.texts(&format!("SELECT count(*)::text FROM {from}"))
            .await
            .iter()
            .map(|count| count.parse::<usize>().unwrap())
            .sum()
    }

    /// Every row of every table as text, with binary columns also decoded.
    pub async fn dump(&self) -> String {
        let mut dump = String::new();
        let tables = self.texts("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'").await;
        let selects =
            std::collections::BTreeSet::from_iter(tables.iter().map(|table| format!("SELECT t::text FROM {table} t")));
        dump += &self.texts(&Vec::from_iter(selects).join(" UNION ALL ")).await.concat();
        let binary = dump.split(r"\x").map(|rest| rest.split(|c: char| !c.is_ascii_hexdigit()).next().unwrap());
        let decoded: String = binary
            .filter_map(|digits| hex::decode(digits).ok())
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            .collect();
        dump + &decoded
    }

    /// Gives a tenant a custom domain, which the operator approves.
    pub async fn custom_domain(&self, slug: &str, domain: &str) {
        let domains = self.domains(slug).await;
        domains.add(domain).await.unwrap();
        domains.approve(domain).await.unwrap();
    }

    pub async fn remove_domain(&self, slug: &str, domain: &str) {
        self.domains(slug).await.remove(domain).await.unwrap();
    }

    async fn domains(&self, slug: &str) -> Domains {
        Domains::central(&self.operator(), tenants::find_by_slug(&self.operator(), slug).await.unwrap())
    }

    pub async fn require_two_factor(&self, slug: &str) {
        let id = self.tenant_id(slug).await;
        self.sql(&format!("INSERT INTO settings VALUES ('{id}', NULL, NULL, 'off', '{{}}', true)")).await;
    }

    /// The code that an authenticator app shows `offset` seconds from now, by RFC 6238.
    pub fn totp(&self, secret: &str, offset: i64) -> String {
        use aws_lc_rs::hmac;
        let seed = totp_rs::Secret::try_from_base32(secret).unwrap();
        let step = (self.node.now().unix_timestamp() + offset) / 30;
        let tag =
            hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, seed.as_bytes()), &step.to_be_bytes());
        let at = usize::from(tag.as_ref()[19] & 15);
        format!("{:06}", (u32::from_be_bytes(tag.as_ref()[at..at + 4].try_into().unwrap()) & 0x7fff_ffff) % 1_000_000)
    }

    /// Moves to the start of a step whose code nobody has used, and returns that code.
    pub fn next_totp(&self, secret: &str) -> String {
        self.wait(90 - self.node.now().unix_timestamp() % 30);
        self.totp(secret, 0)
    }

    /// Turns the second factor on through `agent`. Returns the secret and the recovery codes.
    pub async fn enable_two_factor(&self, agent: &Agent) -> (String, Vec<String>) {
        let secret = agent.post("/api/v1/auth/2fa/setup", json!({ "password": PASSWORD })).await.text("/secret");
        let confirmed = agent.post("/api/v1/auth/2fa/confirm", json!({ "code": self.next_totp(&secret) })).await;
        (secret, from_json(confirmed.ok()["recovery_codes"].clone()))
    }
}

pub fn from_json<T: serde::de::DeserializeOwned>(value: Value) -> T {
    serde_json::from_value(value).unwrap()
}

/// The fields that set [`NEW_PASSWORD`], beside `others`.
pub fn with_new_password(mut others: Value) -> Value {
    others["password"] = NEW_PASSWORD.into();
    others["password_confirmation"] = NEW_PASSWORD.into();
    others
}

/// Waits for something that happens in the background. The deadline only keeps a broken test from hanging.
pub async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    for _ in 0..3000 {
        if let Some(found) = check().await {
            return found;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("gave up waiting for {what}");
}

/// How many of `replies` have `status`.
pub fn tally(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}
