//! `tenantry demo`: two sample tenants to click around in.

use std::net::SocketAddr;
use std::time::Duration;

use serde_json::json;

use super::output::{Output, columns};
use super::serve;
use crate::access::CentralAdmin;
use crate::management::people::admins::Admins;
use crate::management::people::users::{self, NewPerson};
use crate::management::tenants::{self, NewTenant};
use crate::platform::App;
use crate::platform::crypto::token;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::web;

const TENANTS: [(&str, &str); 2] = [("acme", "Acme"), ("globex", "Globex")];
const PEOPLE: [(&str, &str); 4] =
    [("owner", "Olive Owner"), ("admin", "Ada Admin"), ("manager", "Max Manager"), ("member", "Mia Member")];

pub async fn run(app: &App, output: Output, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    let listener = match serve::listen(app).await {
        Ok(listener) => Some(listener),
        Err(_) if is_served_by_tenantry(app.config.listen_addr).await => None,
        Err(error) => return Err(error),
    };
    let mut rows = Vec::new();
    let mut skipped = Vec::new();
    for (slug, name) in TENANTS {
        match add_sample_tenant(&CentralAdmin::operator(app), slug, name).await? {
            Some(accounts) => rows.extend(accounts),
            None => skipped.push(slug),
        }
    }
    let accounts =
        rows.iter().map(|[url, email, password]| json!({ "login_url": url, "email": email, "password": password }));
    let result = json!({ "accounts": Vec::from_iter(accounts), "skipped": skipped });
    let mut words: Vec<_> =
        skipped.iter().map(|slug| format!("The tenant {slug} exists already and was left as it is.")).collect();
    if !rows.is_empty() {
        rows.insert(0, ["SIGN IN AT", "EMAIL", "PASSWORD"].map(String::from));
        words.push(format!("Sample accounts. Their passwords are shown only now.\n\n{}", columns(&rows)));
    }
    if listener.is_none() {
        words.push(format!(
            "\nA server is running on {} already, so no second one starts. \
             It has these tenants if it uses the same DATA_DIR or DATABASE_URL.",
            app.config.listen_addr
        ));
    }
    output.result(&result, &words.join("\n"))?;
    match listener {
        Some(listener) => serve::serve_on(app, listener, web::Router::new(), output, stop).await,
        None => Ok(()),
    }
}

/// Whether the program that has taken the port is a Tenantry server.
async fn is_served_by_tenantry(address: SocketAddr) -> bool {
    let ask = async {
        let client =
            reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(5)).build()?;
        client.get(format!("http://{address}/readyz")).send().await?.text().await
    };
    ask.await.is_ok_and(|answer| answer == "ready\n")
}

/// Creates a sample tenant, and returns the login URL, email and password of each of its accounts. If the slug is taken
/// it changes nothing and returns `None`, since that may be a real tenant.
async fn add_sample_tenant(operator: &CentralAdmin, slug: &str, name: &str) -> Result<Option<Vec<[String; 3]>>> {
    let staff = match tenants::create(operator, &NewTenant { slug: slug.into(), name: Some(name.into()) }).await {
        Err(Error::Conflict { .. }) => return Ok(None),
        tenant => operator.in_tenant(&tenant?).await?,
    };
    let mut accounts = Vec::new();
    for (role, name) in PEOPLE {
        let email = format!("{role}@{slug}.example");
        let password = format!("Demo-7{}", hex::encode(token::random_bytes::<8>()));
        let person = NewPerson {
            email: email.clone(),
            name: Some(name.into()),
            password: Some(Secret::new(&password)),
            permanent: Some(true),
            roles: Some(vec![role.into()]),
            username: None,
        };
        let account = match role {
            "admin" => Admins::of_tenant(&staff)?.create(&person).await?,
            _ => users::create(&staff, &person).await?,
        };
        accounts.push([staff.link(account.guard.tenant_login_path(), &[]), email, password]);
    }
    Ok(Some(accounts))
}
