//! Ways to sign in other than a password login: registration, sign-up, invitations, providers and switching tenant.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::answers::{Message, Tokens, message};
use crate::access::Owner;
use crate::accounts::Provider;
use crate::credentials::provider_links::{self, ProviderLink};
use crate::login::methods::social;
use crate::login::{LoginOptions, handoff};
use crate::management::invitations::accept;
use crate::management::sign_up::{self, Applicant};
use crate::management::tenants::TenantView;
use crate::management::tenants::registration::{self, Organization};
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::TenantId;
use crate::platform::values::paging::Paged;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field, FieldErrors};
use crate::sessions::Caller;
use crate::web::extract::{Json, Path};
use crate::web::responses::{Accepted, Created};
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [central, tenant, both] = [Hosts::Central, Hosts::Tenant, Hosts::Both].map(|hosts| api(hosts, Access::Guest));
    let owner = api(Hosts::Central, Access::Owner);
    let account = api(Hosts::Both, Access::Account);
    vec![
        central.post("/auth/register", register).rate_limited().summary("Register an organization, or sign up at one"),
        tenant.post("/auth/register", sign_up).rate_limited().summary("Sign up"),
        tenant.post("/auth/register/finish", finish_sign_up).rate_limited().summary("Finish signing up"),
        tenant.post("/auth/invitations/accept", accept_invitation).rate_limited().summary("Accept an invitation"),
        owner.post("/auth/tenants", add_tenant).rate_limited().summary("Add an organization"),
        owner.post("/auth/switch-tenant", switch).rate_limited().summary("Get into one of your tenants"),
        api(Hosts::Both, Access::Open).get("/auth/oauth/providers", providers).summary("The configured providers"),
        both.post("/auth/oauth/exchange", exchange).rate_limited().summary("Trade a popup's code for a sign-in"),
        account.get("/auth/providers", list_links).summary("The providers that you sign in with"),
        account.delete("/auth/providers/{id}", unlink).rate_limited().summary("Unlink a provider"),
    ]
}

fn login_options(visit: &Visit, device_id: Option<&str>) -> Result<LoginOptions> {
    Ok(LoginOptions {
        device_id: LoginOptions::parse_device_id(device_id).field("device_id")?,
        ..LoginOptions::plain(visit.mode())
    })
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct Register {
    name: String,
    email: String,
    password: Secret,
    password_confirmation: Secret,
    organization: String,
    /// The organization's subdomain. Made from `organization` if left out.
    slug: Option<String>,
    device_id: Option<String>,
}

async fn register(visit: Visit, Json(body): Json<Register>) -> Result<Created<Tokens>> {
    registration::ensure_open(&visit.context)?;
    let fields = (
        Name::parse(&body.name).field("name"),
        Email::parse(&body.email).field("email"),
        NewPassword::confirmed(&body.password, &body.password_confirmation),
        Organization::parse(&body.organization, body.slug.as_deref()),
    );
    let step = registration::register(&visit.context, fields.all()?, login_options(&visit, body.device_id.as_deref())?)
        .await?;
    Tokens::of(&visit, step).await.map(Created)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct SignUpRequest {
    name: String,
    email: String,
}

async fn sign_up(visit: Visit, Json(body): Json<SignUpRequest>) -> Result<Accepted<Message>> {
    sign_up::ensure_open(&visit.context).await?;
    let (name, email) = (Name::parse(&body.name).field("name"), Email::parse(&body.email).field("email")).all()?;
    sign_up::request(&visit.context, Applicant { name, email }).await?;
    Ok(Accepted(Message::new("If this address can sign up here, we have emailed it a link.")))
}

#[derive(Deserialize, JsonSchema)]
struct Join {
    /// The token from the mailed link.
    token: Secret,
    /// The person's name, when accepting an invitation makes a new account.
    name: Option<String>,
    password: Option<Secret>,
    password_confirmation: Option<Secret>,
    /// To accept an invitation with an existing platform account: its password. Replaces `name` and `password`.
    current_password: Option<Secret>,
    /// With `current_password`: a second-factor code, if the platform account has a second factor.
    code: Option<Secret>,
    device_id: Option<String>,
}

impl Join {
    fn new_password(&self) -> Result<NewPassword, FieldErrors> {
        NewPassword::confirmed(
            &self.password.clone().unwrap_or_default(),
            &self.password_confirmation.clone().unwrap_or_default(),
        )
    }
}

async fn finish_sign_up(visit: Visit, Json(body): Json<Join>) -> Result<Json<Tokens>> {
    let step = sign_up::finish(
        &visit.context,
        &body.token,
        &body.new_password()?,
        login_options(&visit, body.device_id.as_deref())?,
    )
    .await?;
    Tokens::of(&visit, step).await.map(Json)
}

async fn accept_invitation(visit: Visit, Json(body): Json<Join>) -> Result<Json<Tokens>> {
    let options = login_options(&visit, body.device_id.as_deref())?;
    let step = match &body.current_password {
        Some(password) => {
            accept::with_platform_account(
                &visit.context,
                &body.token,
                (password, &body.code.unwrap_or_default()),
                options,
            )
            .await?
        }
        None => {
            let (name, password) =
                (Name::parse(body.name.as_deref().unwrap_or_default()).field("name"), body.new_password()).all()?;
            accept::with_new_password(&visit.context, &body.token, name, &password, options).await?
        }
    };
    Tokens::of(&visit, step).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct AddTenant {
    organization: String,
    slug: Option<String>,
}

async fn add_tenant(owner: Owner, Json(body): Json<AddTenant>) -> Result<Created<TenantView>> {
    let tenant =
        registration::add_tenant(&owner, &Organization::parse(&body.organization, body.slug.as_deref())?).await?;
    Ok(Created(TenantView::new(&owner.app, &tenant)))
}

#[derive(Deserialize, JsonSchema)]
struct Switch {
    tenant_id: TenantId,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Switched {
    Tokens(Tokens),
    /// In cookie mode: a link for the browser to open, which signs it in to the tenant.
    Link {
        url: String,
    },
}

async fn switch(visit: Visit, owner: Owner, Json(body): Json<Switch>) -> Result<Json<Switched>> {
    Ok(Json(match visit.bearer {
        Some(_) => {
            Switched::Tokens(Tokens::of(&visit, handoff::tokens_for_tenant(&owner, body.tenant_id).await?).await?)
        }
        None => Switched::Link { url: handoff::link_to_tenant(&owner, body.tenant_id).await? },
    }))
}

#[derive(Serialize, JsonSchema)]
struct Providers {
    providers: Vec<Provider>,
}

async fn providers(visit: Visit) -> Json<Providers> {
    Json(Providers { providers: Provider::offered(&visit.context.app.config.oauth) })
}

#[derive(Deserialize, JsonSchema)]
struct Exchange {
    code: Secret,
    device_id: Option<String>,
    remember: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
struct Exchanged {
    #[serde(flatten)]
    tokens: Tokens,
    #[serde(rename = "isNewUser")]
    is_new_user: bool,
}

async fn exchange(visit: Visit, Json(body): Json<Exchange>) -> Result<Json<Exchanged>> {
    let options = LoginOptions {
        remember: body.remember.unwrap_or_default(),
        ..login_options(&visit, body.device_id.as_deref())?
    };
    let (step, is_new_user) = social::exchange(&visit.context, &body.code, options).await?;
    Ok(Json(Exchanged { tokens: Tokens::of(&visit, step).await?, is_new_user }))
}

async fn list_links(caller: Caller) -> Result<Json<Paged<ProviderLink>>> {
    provider_links::list(&caller).await.map(Paged::whole).map(Json)
}

/// The password and second-factor code are needed only for a platform account on a tenant's host.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Unlink {
    password: Secret,
    code: Secret,
}

async fn unlink(caller: Caller, Path(id): Path<Uuid>, Json(body): Json<Unlink>) -> Result<Json<Message>> {
    provider_links::unlink(&caller, id, &body.password, &body.code).await?;
    Ok(message("That provider is unlinked."))
}
