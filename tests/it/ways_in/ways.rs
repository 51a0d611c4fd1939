//! The steps of each way in. Each function returns the answer to the last step, and the client that took it.

use super::Row;
use super::scene::{Account, DOMAIN, Scene, State};
use crate::support::mock_provider::{at_github, follow};
use crate::support::*;

/// One cell of the table.
struct Try<'a> {
    scene: &'a mut Scene,
    kind: &'static str,
    name: String,
    state: State,
    /// A new client on the row's host.
    client: Agent,
}

pub async fn play(scene: &mut Scene, row: &Row, state: State) -> (Reply, Agent) {
    let is_admin = ["admin", "root"].contains(&row.account);
    let node = if is_admin && state == State::MustEnrol { &scene.strict_node } else { &scene.app };
    let client = match row.host {
        "central" => node.guest(CENTRAL),
        "subdomain" => node.guest("acme"),
        _ => node.guest(CENTRAL).host(DOMAIN),
    };
    let mut cell = Try { name: scene.new_name(row.account), kind: row.account, scene, state, client };
    let reply = match row.way {
        "password" => cell.password().await,
        "provider" => cell.provider().await,
        "registration" => cell.registration().await,
        "registration_with_account" => cell.registration_with_account().await,
        "setup_link" => cell.setup_link().await,
        "sign_up" => cell.sign_up().await,
        "invitation" => cell.invitation().await,
        "invitation_with_account" => cell.invitation_with_account().await,
        "handoff_to_tenant" => cell.handoff_to_tenant().await,
        "switch_tenant" => cell.switch_tenant().await,
        "handoff_to_domain" => cell.handoff_to_domain().await,
        "impersonation" => cell.impersonation().await,
        "refresh" => cell.refresh().await,
        "remember_me" => cell.remember_me().await,
        other => panic!("the way “{other}” has no steps"),
    };
    (reply, cell.client)
}

/// A link without its origin, so that it goes to the client's own host.
fn path_of(link: &str) -> String {
    url::Url::parse(link).unwrap()[url::Position::BeforePath..].into()
}

impl Try<'_> {
    fn email(&self) -> String {
        format!("{}@example.com", self.name)
    }

    async fn member(&mut self) -> Account {
        self.scene.account(self.kind, &self.name, self.state, true).await
    }

    /// A platform account that does not belong to Acme yet.
    async fn outsider(&mut self) -> Account {
        self.scene.account(self.kind, &self.name, self.state, false).await
    }

    async fn set_state(&mut self, account: &Account) {
        self.scene.set(self.state, Some(account)).await;
    }

    /// For a way that makes an account.
    async fn set_state_of_address(&mut self) {
        let account = if self.state.needs_account() { Some(self.outsider().await) } else { None };
        self.scene.set(self.state, account.as_ref()).await;
    }

    async fn invite(&self) -> String {
        let role = if self.kind == "platform" { "owner" } else { "member" };
        let root = Person { id: String::new(), email: "root@example.com".into(), home: CENTRAL.into(), guard: "admin" };
        let sender = if role == "owner" { self.scene.app.api(&root).await.on("acme") } else { self.scene.ada.clone() };
        sender.post("/api/v1/admin/invitations", json!({ "email": self.email(), "roles": [role] })).await.is(201);
        self.scene.app.mail(&self.email()).await.token()
    }

    async fn password(&mut self) -> Reply {
        let account = self.member().await;
        self.set_state(&account).await;
        self.client.login(&account.person, account.password).await
    }

    async fn provider(&mut self) -> Reply {
        let account = self.member().await;
        let at_provider = at_github(uuid::Uuid::new_v4().as_u64_pair().0 >> 1, &account.person.email);
        let (app, provider) = (&self.scene.app, &self.scene.provider);
        // This links the provider.
        provider.visit(&app.guest("acme"), "", &at_provider).await.is(200);
        let back = provider.approve(&self.client, "", &at_provider).await;
        self.set_state(&account).await;
        let page = follow(&self.client, &back).await;
        if page.status != 200 {
            return page;
        }
        self.client.post("/api/v1/auth/oauth/exchange", json!({ "code": page.between("data-code=\"", "\"") })).await
    }

    async fn registration(&mut self) -> Reply {
        self.set_state_of_address().await;
        let fields = with_new_password(json!({ "name": "Nina", "email": self.email(), "organization": self.name }));
        self.client.form("/tenant/register", fields).await
    }

    async fn registration_with_account(&mut self) -> Reply {
        let account = self.member().await;
        self.set_state(&account).await;
        let fields = json!({ "email": self.email(), "password": account.password, "organization": self.name });
        self.client.form("/tenant/register/existing", fields).await
    }

    /// The link is only given out while there is no central admin, so those who are there step aside for the time.
    async fn setup_link(&mut self) -> Reply {
        self.scene.sql("UPDATE admins SET status = 'inactive' WHERE tenant_id IS NULL").await;
        let link = tenantry::testing::first_admin::link(&self.scene.app.node).await.unwrap().unwrap();
        self.set_state_of_address().await;
        let token = link.expose().rsplit('=').next().unwrap();
        let reply =
            self.client.form("/setup", with_new_password(json!({ "token": token, "email": self.email() }))).await;
        self.scene.sql("UPDATE admins SET status = 'active' WHERE email = 'root@example.com'").await;
        reply
    }

    async fn sign_up(&mut self) -> Reply {
        let app = &self.scene.app;
        app.guest("acme").post("/api/v1/auth/register", json!({ "name": "Sue", "email": self.email() })).await.is(202);
        let token = app.mail(&self.email()).await.token();
        self.set_state_of_address().await;
        self.client.post("/api/v1/auth/register/finish", with_new_password(json!({ "token": token }))).await
    }

    async fn invitation(&mut self) -> Reply {
        let token = self.invite().await;
        self.set_state_of_address().await;
        let fields = with_new_password(json!({ "token": token, "name": "Ivy" }));
        self.client.post("/api/v1/auth/invitations/accept", fields).await
    }

    async fn invitation_with_account(&mut self) -> Reply {
        let (account, token) = (self.outsider().await, self.invite().await);
        self.set_state(&account).await;
        let fields = json!({ "token": token, "current_password": account.password });
        self.client.post("/api/v1/auth/invitations/accept", fields).await
    }

    async fn handoff_to_tenant(&mut self) -> Reply {
        let account = self.member().await;
        let central = self.scene.browser(&account, CENTRAL).await;
        let link = central.post("/api/v1/auth/switch-tenant", json!({ "tenant_id": self.scene.acme_id() })).await;
        self.set_state(&account).await;
        self.client.get(&path_of(&link.text("/url"))).await
    }

    /// Central answers. The row's host is where its tokens are then used.
    async fn switch_tenant(&mut self) -> Reply {
        let (account, central) = (self.member().await, self.scene.app.guest(CENTRAL));
        let tokens = self.scene.sign_in(&account, &central).await.tokens();
        self.set_state(&account).await;
        let acme = json!({ "tenant_id": self.scene.acme_id() });
        let switched = central.bearer(&tokens.access).post("/api/v1/auth/switch-tenant", acme).await;
        if switched.status != 200 {
            return switched;
        }
        self.client = self.client.bearer(&switched.tokens().access);
        self.client.me().await
    }

    async fn handoff_to_domain(&mut self) -> Reply {
        let account = self.member().await;
        let browser = self.scene.browser(&account, "acme").await;
        let link = browser.last_link_to_domain(DOMAIN).await;
        self.set_state(&account).await;
        self.client = self.client.holding(browser.host(DOMAIN).cookies());
        self.client.get(&path_of(&link)).await
    }

    async fn impersonation(&mut self) -> Reply {
        let account = self.member().await;
        let root = self.scene.app.admin(CENTRAL, &format!("root.{}", self.name)).await;
        let path = format!("/saas/admin/tenants/{}/users/{}/impersonate", self.scene.acme_id(), account.person.id);
        let begun = self.scene.app.browser(&root).await.form(&path, json!({ "reason": "support" })).await;
        self.set_state(&account).await;
        self.client.get(&path_of(begun.is(303).header("location"))).await
    }

    async fn refresh(&mut self) -> Reply {
        let account = self.member().await;
        let tokens = self.scene.sign_in(&account, &self.scene.app.guest("acme")).await.tokens();
        self.set_state(&account).await;
        self.client.refresh(&tokens.refresh).await
    }

    async fn remember_me(&mut self) -> Reply {
        let account = self.member().await;
        let browser = self.scene.browser(&account, "acme").await;
        self.set_state(&account).await;
        self.client = self.client.holding(browser.copy("remember_").cookies());
        self.client.me().await
    }
}
