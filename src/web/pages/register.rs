//! Registering an organization on central, and signing up on a tenant's host.

use axum::response::Redirect;
use serde::Deserialize;

use super::after_login::continue_login;
use super::forms::{NewPasswordForm, OrganizationForm};
use super::login::provider_buttons;
use crate::login::LoginOptions;
use crate::management::sign_up::{self, Applicant};
use crate::management::tenants::registration;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field as _};
use crate::sessions::Mode;
use crate::tenants::settings::SignUp;
use crate::web::extract::{Form, LinkToken};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{Field, FormBuilder, Link, Notice, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let central = pages(Hosts::Central, Access::Guest);
    let tenant = pages(Hosts::Tenant, Access::Guest);
    vec![
        central.get("/tenant/register", register_page),
        central.post("/tenant/register", register).rate_limited(),
        central.get("/tenant/register/existing", existing_page),
        central.post("/tenant/register/existing", register_existing).rate_limited(),
        tenant.get("/auth/register", sign_up_page),
        tenant.post("/auth/register", sign_up).rate_limited(),
        tenant.get("/auth/register/finish", finish_page),
        tenant.post("/auth/register/finish", finish).rate_limited(),
    ]
}

pub fn organization_fields<'a>(screen: &Screen, form: FormBuilder<'a>) -> FormBuilder<'a> {
    let hint = format!(
        "As in {}. We make one from the name if you leave it empty.",
        screen.context.app.config.site.subdomain_origin("slug")
    );
    form.field(Field::text("organization", "Organization").autocomplete("organization"))
        .field(Field::text("slug", "Slug").optional().verbatim().hint(&hint))
}

fn person_fields(form: FormBuilder<'_>) -> FormBuilder<'_> {
    form.field(Field::text("name", "Your name").autocomplete("name"))
        .field(Field::email("Email").autocomplete("username"))
}

async fn register_page(screen: Screen) -> Result<Page> {
    registration::ensure_open(&screen.context)?;
    let form = person_fields(organization_fields(&screen, screen.form("/tenant/register"))).new_password("Password");
    Ok((screen
        .page("Create your organization")
        .with(form.submit("Create organization"))
        .maybe(provider_buttons(&screen)))
    .footer_link(Link::new("Sign in", "/tenant/login"))
    .footer_link(Link::new("Use an account that you have", "/tenant/register/existing")))
}

#[derive(Deserialize)]
struct ApplicantForm {
    name: String,
    email: String,
}

async fn register(
    visit: Visit,
    Form(form): Form<ApplicantForm>,
    Form(new_password): Form<NewPasswordForm>,
    Form(organization): Form<OrganizationForm>,
) -> Result<Redirect> {
    registration::ensure_open(&visit.context)?;
    let fields = (
        Name::parse(&form.name).field("name"),
        Email::parse(&form.email).field("email"),
        new_password.parse(),
        organization.parse(),
    )
        .all()?;
    continue_login(&visit, registration::register(&visit.context, fields, LoginOptions::plain(Mode::Cookie)).await?)
        .await
}

/// The page on which an existing platform account registers an organization.
async fn existing_page(screen: Screen) -> Result<Page> {
    registration::ensure_open(&screen.context)?;
    let form = organization_fields(&screen, screen.form("/tenant/register/existing"))
        .field(Field::email("Email").autocomplete("username"))
        .field(Field::current_password("password", "Password"))
        .field(Field::code().optional());
    let intro = "For an account that belongs to other organizations, or did, and has none of its own.";
    Ok(screen
        .page("Create your organization")
        .intro(intro)
        .with(form.submit("Create organization"))
        .footer_link(Link::new("Make a new account", "/tenant/register")))
}

#[derive(Deserialize)]
struct ExistingAccountForm {
    email: String,
    password: Secret,
    code: Secret,
}

async fn register_existing(
    visit: Visit,
    Form(form): Form<ExistingAccountForm>,
    Form(organization): Form<OrganizationForm>,
) -> Result<Redirect> {
    let (email, organization) = (Email::parse(&form.email).field("email"), organization.parse()).all()?;
    let options = LoginOptions::plain(Mode::Cookie);
    continue_login(
        &visit,
        registration::register_existing(&visit.context, &email, &form.password, &form.code, &organization, options)
            .await?,
    )
    .await
}

async fn sign_up_page(screen: Screen) -> Result<Page> {
    sign_up::ensure_open(&screen.context).await?;
    let settings = &screen.policy.settings;
    let intro = match settings.sign_up {
        SignUp::Domains => {
            format!("Use your address at {}. We will email you a link.", settings.sign_up_domains.join(" or "))
        }
        SignUp::Anyone | SignUp::Off => "We will email you a link to choose your password.".into(),
    };
    let page = screen
        .page("Sign up")
        .intro(&intro)
        .with(person_fields(screen.form("/auth/register")).submit("Email me a link"));
    Ok(page.maybe(provider_buttons(&screen)).footer_link(Link::new("Sign in", "/auth/login")))
}

async fn sign_up(visit: Visit, Form(form): Form<ApplicantForm>) -> Result<Redirect> {
    let (name, email) = (Name::parse(&form.name).field("name"), Email::parse(&form.email).field("email")).all()?;
    sign_up::request(&visit.context, Applicant { name, email }).await?;
    Ok(visit.done("/auth/register", Notice::SignUpSent))
}

async fn finish_page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let applicant = sign_up::inspect(&screen.context, &token).await?;
    let form = screen.form("/auth/register/finish").hidden("token", token.expose()).new_password("Password");
    Ok(screen
        .page("Choose your password")
        .intro(&format!("For {}.", applicant.email))
        .with(form.submit("Create my account")))
}

#[derive(Deserialize)]
struct TokenForm {
    token: Secret,
}

async fn finish(
    visit: Visit,
    Form(form): Form<TokenForm>,
    Form(new_password): Form<NewPasswordForm>,
) -> Result<Redirect> {
    continue_login(
        &visit,
        sign_up::finish(&visit.context, &form.token, &new_password.parse()?, LoginOptions::plain(Mode::Cookie)).await?,
    )
    .await
}
