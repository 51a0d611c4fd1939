//! The tenant Acme with a custom domain, and accounts that can be put into each state.

use sqlx::{AssertSqlSafe, PgConnection};

use crate::moodle::{MOODLE_PASSWORD, Moodle};
use crate::support::mock_provider::Provider;
use crate::support::*;

pub const DOMAIN: &str = "login.acme.test";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum State {
    Ordinary,
    Locked,
    Suspended,
    Inactive,
    Unconfirmed,
    SecondFactor,
    MustEnrol,
    MustChangePassword,
    TenantSuspended,
}

impl State {
    /// In the order of the table's columns.
    pub const ALL: [Self; 9] = [
        Self::Ordinary,
        Self::Locked,
        Self::Suspended,
        Self::Inactive,
        Self::Unconfirmed,
        Self::SecondFactor,
        Self::MustEnrol,
        Self::MustChangePassword,
        Self::TenantSuspended,
    ];

    /// Whether an account has to be there to have it. The others come from the tenant or the server.
    pub fn needs_account(self) -> bool {
        !matches!(self, Self::Ordinary | Self::MustEnrol | Self::TenantSuspended)
    }
}

pub struct Account {
    pub person: Person,
    pub password: &'static str,
    totp_seed: Option<String>,
}

pub struct Scene {
    pub app: TestApp,
    /// A node with `REQUIRE_ADMIN_2FA`, which is how admins come to have to enrol.
    pub strict_node: TestApp,
    pub provider: Provider,
    /// Acme's admin, who invites.
    pub ada: Agent,
    moodle: Moodle,
    /// To the shared database and to Acme's, which may be the same.
    databases: [PgConnection; 2],
    acme: String,
    names: u32,
}

impl Scene {
    pub async fn new() -> Self {
        let (app, provider) = Provider::start(&[
            ("IP_RATE_LIMIT", "1000000"),
            ("LOGIN_RATE_LIMIT", "100"),
            ("MAX_LOGIN_ATTEMPTS", "1"),
            ("JWT_ACCESS_TTL", "86400"),
        ])
        .await;
        app.custom_domain("acme", DOMAIN).await;
        let (moodle, ada) = (Moodle::on_postgres().await, app.api(&app.admin("acme", "ada").await).await);
        moodle.link_to_acme(&app.api(&app.admin(CENTRAL, "root").await).await, &app).await;
        ada.call("PATCH", "/api/v1/admin/settings", json!({ "sign_up": "anyone" })).await.ok();
        Self {
            strict_node: app.another_node(&[("REQUIRE_ADMIN_2FA", "true")]).await.unwrap(),
            databases: [app.database().await, app.database_of("acme").await],
            acme: app.tenant_id("acme").await,
            names: 0,
            app,
            provider,
            ada,
            moodle,
        }
    }

    pub fn acme_id(&self) -> &str {
        &self.acme
    }

    /// A name that no account has yet. It begins with `kind`.
    pub fn new_name(&mut self, kind: &str) -> String {
        self.names += 1;
        format!("{kind}{}", self.names)
    }

    pub async fn sql(&mut self, statement: &str) {
        for database in &mut self.databases {
            sqlx::raw_sql(AssertSqlSafe(statement)).execute(database).await.unwrap();
        }
        self.app.node.caches().clear();
        self.strict_node.node.caches().clear();
    }

    /// An account in the ordinary state, or with its second factor. A platform account owns Globex, and Acme if `in_acme`.
    pub async fn account(&mut self, kind: &str, name: &str, state: State, in_acme: bool) -> Account {
        let app = &self.app;
        let (person, password) = match kind {
            "local" => (app.member("acme", name).await, PASSWORD),
            "admin" => (app.admin("acme", name).await, PASSWORD),
            "root" => (app.admin(CENTRAL, name).await, PASSWORD),
            "platform" => {
                let elsewhere = app.user("globex", name, "owner").await;
                (if in_acme { app.user("acme", name, "owner").await } else { elsewhere }, PASSWORD)
            }
            "moodle" => {
                self.moodle.add(name).await;
                let email = format!("{name}@example.com");
                let mut person = Person { id: String::new(), email, home: "acme".into(), guard: "web" };
                person.id = app.guest("acme").login(&person, MOODLE_PASSWORD).await.text("/user/id");
                (person, MOODLE_PASSWORD)
            }
            other => panic!("there is no kind of account “{other}”"),
        };
        let mut account = Account { person, password, totp_seed: None };
        if state == State::SecondFactor {
            let guest = app.guest(&account.person.home);
            let phone = guest.bearer(&guest.login(&account.person, password).await.tokens().access);
            let seed = phone.post("/api/v1/auth/2fa/setup", json!({ "password": password })).await.text("/secret");
            phone.post("/api/v1/auth/2fa/confirm", json!({ "code": app.totp(&seed, 0) })).await.ok();
            account.totp_seed = Some(seed);
        }
        account
    }

    /// Passes every step of a login through `client`, in the mode that it is in. Returns the last answer.
    pub async fn sign_in(&self, account: &Account, client: &Agent) -> Reply {
        let fields = json!({ "email": account.person.email, "password": account.password, "remember": true });
        let reply = client.post("/api/v1/auth/login", fields).await;
        let Some(seed) = &account.totp_seed else { return reply };
        let answer = json!({ "challenge": reply.challenge("TWO_FACTOR_REQUIRED"), "code": self.app.totp(seed, 30) });
        client.post("/api/v1/auth/2fa/challenge", answer).await
    }

    pub async fn browser(&self, account: &Account, realm: &str) -> Agent {
        let browser = self.app.guest(realm);
        browser.get("/sanctum/csrf-cookie").await;
        self.sign_in(account, &browser).await.ok();
        browser
    }

    /// Writes the state straight into the rows. So no sign-in or link is ended on the way, and only the way's own
    /// checks stand between the account and a sign-in.
    pub async fn set(&mut self, state: State, account: Option<&Account>) {
        let change = match state {
            State::Ordinary | State::SecondFactor => return,
            State::MustEnrol => return self.sql("UPDATE settings SET require_two_factor = true").await,
            State::TenantSuspended => {
                return self.sql("UPDATE tenants SET status = 'suspended' WHERE slug = 'acme'").await;
            }
            State::Locked => {
                let person = &account.unwrap().person;
                self.app.guest(&person.home).login(person, "wrong").await.assert_error(401, "INVALID_CREDENTIALS");
                return;
            }
            State::Suspended => "status = 'suspended'",
            State::Inactive => "status = 'inactive'",
            State::Unconfirmed => "email_verified = false",
            State::MustChangePassword => "must_change_password = true",
        };
        let person = &account.unwrap().person;
        let table = if person.guard == "admin" { "admins" } else { "users" };
        self.sql(&format!("UPDATE {table} SET {change} WHERE id = '{}' AND authority <> 'platform'", person.id)).await;
    }

    pub async fn reset_tenant(&mut self) {
        self.sql(
            "UPDATE settings SET require_two_factor = false; UPDATE tenants SET status = 'active' WHERE slug = 'acme'",
        )
        .await;
    }
}
