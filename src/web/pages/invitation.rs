//! The page behind an invitation's link.

use axum::response::Redirect;

use super::dashboard::role_badges;
use super::login::go_on;
use crate::access::Owner;
use crate::login::{Options, handoff};
use crate::management::invitations::accept;
use crate::platform::error::Result;
use crate::platform::values::ids::TenantId;
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field as _};
use crate::sessions::Mode;
use crate::web::input::{At, Input};
use crate::web::link_token::LinkToken;
use crate::web::route::{Access, Hosts, Route, site};
use crate::web::ui::{self, Card, Field, Link, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/auth/invitation";

pub fn routes() -> Vec<Route> {
    let (guest, owner) = (site(Hosts::Tenant, Access::Guest), site(Hosts::Central, Access::Owner));
    vec![
        guest.get(PATH, page),
        guest.post(PATH, submit).limited(),
        owner.get("/tenant/invitation/{tenant}", central_page),
        owner.post("/tenant/invitation/{tenant}", central_submit).limited(),
    ]
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    let offer = accept::inspect(&screen, &token).await?;
    let token = token.expose();
    let roles = ui::row([ui::muted(format!("{} is invited as", offer.email)), role_badges(&screen, &offer.roles)]);
    let (page, form) =
        (screen.page(&format!("Join {}", screen.realm_name())).with(roles), screen.form(PATH).hidden("token", token));
    let other_way = |label: &str, way: &str| Link::new(label, &with_query(PATH, &[("token", token), ("as", way)]));

    let Some(account) = offer.platform.as_ref().filter(|_| screen.param("as") != "new" || !offer.allows_new_password())
    else {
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
        screen.app.config.app_name
    )));
    let page = if account.has_password {
        let form = form
            .field(Field::current_password("current_password", "Password"))
            .maybe(account.has_two_factor.then(Field::code));
        page.with(form.submit("Sign in and join"))
    } else {
        let central = format!("{}/tenant/invitation/{}", screen.app.config.site.central_origin(), screen.realm.id());
        page.with(ui::button_link("Sign in and join", &with_query(&central, &[("token", token)])))
    };
    Ok(match (offer.allows_new_password(), account.email_verified) {
        (false, _) => page,
        (true, true) => page.footer_link(other_way("Make a separate account for this organization", "new")),
        (true, false) => page.footer_link(other_way("I did not make that account, or forgot its password", "new")),
    })
}

async fn submit(visit: Visit, form: Input) -> Result<Redirect> {
    let (token, options) = (form.secret("token"), Options::plain(Mode::Cookie));
    let step = if form.get("current_password").is_some() {
        accept::with_platform_account(&visit, &token, (&form.secret("current_password"), &form.secret("code")), options)
            .await?
    } else {
        let (name, password) = (Name::parse(form.text("name")).field("name"), form.new_password()).all()?;
        accept::with_new_password(&visit, &token, name, &password, options).await?
    };
    go_on(&visit, step).await
}

async fn central_page(screen: Screen, owner: Owner, At(tenant): At<TenantId>) -> Result<Page> {
    let (there, offer) = accept::inspect_as_owner(&owner, tenant, &Secret::new(screen.param("token"))).await?;
    let form = screen.form(&format!("/tenant/invitation/{tenant}")).hidden("token", screen.param("token"));
    let card = Card::new(&format!("Join {}", there.realm_name()))
        .intro(&format!("You are invited as: {}.", offer.roles.join(", ")));
    Ok(screen.page("Invitation").with(card.with(form.submit("Join"))))
}

async fn central_submit(owner: Owner, At(tenant): At<TenantId>, form: Input) -> Result<Redirect> {
    accept::as_owner(&owner, tenant, &form.secret("token")).await?;
    Ok(Redirect::to(&handoff::link_to_tenant(&owner, tenant).await?))
}
