//! Registering an organization on central, and signing up on a tenant's host.

use axum::response::Redirect;

use super::login::{go_on, provider_buttons};
use crate::login::Options;
use crate::management::sign_up::{self, Applicant};
use crate::management::tenants::registration::{self, Organization};
use crate::platform::error::Result;
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field as _, FieldErrors};
use crate::sessions::Mode;
use crate::tenants::settings::SignUp;
use crate::web::input::Input;
use crate::web::link_token::LinkToken;
use crate::web::route::{Access, Hosts, Route, site};
use crate::web::ui::{Field, Form, Link, Notice, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let (central, tenant) = (site(Hosts::Central, Access::Guest), site(Hosts::Tenant, Access::Guest));
    vec![
        central.get("/tenant/register", register_page),
        central.post("/tenant/register", register).limited(),
        central.get("/tenant/register/existing", existing_page),
        central.post("/tenant/register/existing", register_existing).limited(),
        tenant.get("/auth/register", sign_up_page),
        tenant.post("/auth/register", sign_up).limited(),
        tenant.get("/auth/register/finish", finish_page),
        tenant.post("/auth/register/finish", finish).limited(),
    ]
}

pub fn organization_fields<'a>(screen: &Screen, form: Form<'a>) -> Form<'a> {
    let hint = format!(
        "As in {}. We make one from the name if you leave it empty.",
        screen.app.config.site.subdomain_origin("slug")
    );
    form.field(Field::text("organization", "Organization").autocomplete("organization"))
        .field(Field::text("slug", "Slug").optional().verbatim().hint(&hint))
}

pub fn organization(form: &Input) -> Result<Organization, FieldErrors> {
    Organization::parse(form.text("organization"), form.get("slug"))
}

fn person_fields(form: Form<'_>) -> Form<'_> {
    form.field(Field::text("name", "Your name").autocomplete("name"))
        .field(Field::email("Email").autocomplete("username"))
}

async fn register_page(screen: Screen) -> Result<Page> {
    registration::ensure_open(&screen)?;
    let form = person_fields(organization_fields(&screen, screen.form("/tenant/register"))).new_password("Password");
    Ok((screen
        .page("Create your organization")
        .with(form.submit("Create organization"))
        .maybe(provider_buttons(&screen)))
    .footer_link(Link::new("Sign in", "/tenant/login"))
    .footer_link(Link::new("Use an account that you have", "/tenant/register/existing")))
}

async fn register(visit: Visit, form: Input) -> Result<Redirect> {
    registration::ensure_open(&visit)?;
    let fields =
        (Name::parse(form.text("name")).field("name"), form.email(), form.new_password(), organization(&form)).all()?;
    go_on(&visit, registration::register(&visit, fields, Options::plain(Mode::Cookie)).await?).await
}

async fn existing_page(screen: Screen) -> Result<Page> {
    registration::ensure_open(&screen)?;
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

async fn register_existing(visit: Visit, form: Input) -> Result<Redirect> {
    let ((email, organization), options) = ((form.email(), organization(&form)).all()?, Options::plain(Mode::Cookie));
    go_on(
        &visit,
        registration::register_existing(
            &visit,
            &email,
            &form.secret("password"),
            &form.secret("code"),
            &organization,
            options,
        )
        .await?,
    )
    .await
}

async fn sign_up_page(screen: Screen) -> Result<Page> {
    sign_up::ensure_open(&screen).await?;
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

async fn sign_up(visit: Visit, form: Input) -> Result<Redirect> {
    let (name, email) = (Name::parse(form.text("name")).field("name"), form.email()).all()?;
    sign_up::request(&visit, Applicant { name, email }).await?;
    Ok(visit.done("/auth/register", Notice::SignUpSent))
}

async fn finish_page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let applicant = sign_up::inspect(&screen, &token).await?;
    let form = screen.form("/auth/register/finish").hidden("token", token.expose()).new_password("Password");
    Ok(screen
        .page("Choose your password")
        .intro(&format!("For {}.", applicant.email))
        .with(form.submit("Create my account")))
}

async fn finish(visit: Visit, form: Input) -> Result<Redirect> {
    go_on(
        &visit,
        sign_up::finish(&visit, &form.secret("token"), &form.new_password()?, Options::plain(Mode::Cookie)).await?,
    )
    .await
}
