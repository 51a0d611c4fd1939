//! The page behind an invitation's link.

use axum::response::Redirect;
use serde::Deserialize;

use super::after_login::continue_login;
use super::dashboard::role_badges;
use super::forms::NewPasswordForm;
use crate::access::Owner;
use crate::login::{LoginOptions, handoff};
use crate::management::invitations::accept;
use crate::platform::error::Result;
use crate::platform::values::ids::TenantId;
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field as _};
use crate::sessions::Mode;
use crate::web::extract::{Form, LinkToken, Path};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Link, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/auth/invitation";

pub fn routes() -> Vec<Route> {
    let guest = pages(Hosts::Tenant, Access::Guest);
    let owner = pages(Hosts::Central, Access::Owner);
    vec![
        guest.get(PATH, page),
        guest.post(PATH, submit).rate_limited(),
        owner.get("/tenant/invitation/{tenant}", central_page),
        owner.post("/tenant/invitation/{tenant}", central_submit).rate_limited(),
    ]
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let offer = accept::inspect(&screen.context, &token).await?;
    let token = token.expose();
    let roles = ui::row([ui::muted(format!("{} is invited as", offer.email)), role_badges(&screen, &offer.roles)]);
    let page = screen.page(&format!("Join {}", screen.context.realm_name())).with(roles);
    let form = screen.form(PATH).hidden("token", token);
    let other_way = |label: &str, way: &str| Link::new(label, &with_query(PATH, &[("token", token), ("as", way)]));

    let chose_new_account = screen.param("as") == "new" && offer.allows_new_password();
    let existing_account = if chose_new_account { None } else { offer.platform.as_ref() };
    let Some(account) = existing_account else {
        let form = form
            .hidden("as", "new")
            .field(Field::text("name", "Your name").autocomplete("name"))
            .new_password("Choose a password");
        let page = page.with(form.submit("Join"));
        return Ok(if offer.platform.is_some() {
            page.footer_link(other_way("Use my existing account", ""))
        } else {
            page
        });
    };
    let page = page.with(ui::paragraph(format!(
        "This address has a {} account. Sign in to join with it.",
        screen.context.app.config.app_name
    )));
    let page = if account.has_password {
        let form = form
            .field(Field::current_password("current_password", "Password"))
            .maybe(account.has_two_factor.then(Field::code));
        page.with(form.submit("Sign in and join"))
    } else {
        let central = format!(
            "{}/tenant/invitation/{}",
            screen.context.app.config.site.central_origin(),
            screen.context.realm.id()
        );
        page.with(ui::button_link("Sign in and join", &with_query(&central, &[("token", token)])))
    };
    Ok(match (offer.allows_new_password(), account.email_verified) {
        (false, _) => page,
        (true, true) => page.footer_link(other_way("Make a separate account for this organization", "new")),
        (true, false) => page.footer_link(other_way("I did not make that account, or forgot its password", "new")),
    })
}

#[derive(Deserialize)]
struct JoinForm {
    name: String,
    token: Secret,
    code: Secret,
    current_password: Option<Secret>,
}

async fn submit(
    visit: Visit,
    Form(form): Form<JoinForm>,
    Form(new_password): Form<NewPasswordForm>,
) -> Result<Redirect> {
    let token = form.token;
    let options = LoginOptions::plain(Mode::Cookie);
    let step = if let Some(password) = &form.current_password {
        accept::with_platform_account(&visit.context, &token, (password, &form.code), options).await?
    } else {
        let (name, password) = (Name::parse(&form.name).field("name"), new_password.parse()).all()?;
        accept::with_new_password(&visit.context, &token, name, &password, options).await?
    };
    continue_login(&visit, step).await
}

/// The page on central where a platform account that has no password accepts an invitation, after signing in there.
async fn central_page(screen: Screen, owner: Owner, Path(tenant): Path<TenantId>) -> Result<Page> {
    let (tenant_context, offer) = accept::inspect_as_owner(&owner, tenant, &Secret::new(screen.param("token"))).await?;
    let form = screen.form(&format!("/tenant/invitation/{tenant}")).hidden("token", screen.param("token"));
    let card = Card::new(&format!("Join {}", tenant_context.realm_name()))
        .intro(&format!("You are invited as: {}.", offer.roles.join(", ")));
    Ok(screen.page("Invitation").with(card.with(form.submit("Join"))))
}

#[derive(Deserialize)]
struct TokenForm {
    token: Secret,
}

async fn central_submit(owner: Owner, Path(tenant): Path<TenantId>, Form(form): Form<TokenForm>) -> Result<Redirect> {
    accept::as_owner(&owner, tenant, &form.token).await?;
    Ok(Redirect::to(&handoff::link_to_tenant(&owner, tenant).await?))
}
