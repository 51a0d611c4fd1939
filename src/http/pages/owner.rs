//! An owner's organizations, and the billing overview of each.

use crate::domain::error::Result;
use crate::domain::ids::TenantId;
use crate::http::input::At;
use crate::http::route::{Access, Hosts, Route, site};
use crate::http::ui::{self, Card, Page, Screen, Table};
use crate::services::authority::Owner;
use crate::services::{billing, memberships};

pub fn routes() -> Vec<Route> {
    let owner = site(Hosts::Central, Access::Owner);
    vec![owner.get("/tenant/provisioning", organizations), owner.get("/billing/{tenant}", billing)]
}

async fn organizations(screen: Screen, owner: Owner) -> Result<Page> {
    let rows = memberships::all(&screen.app, owner.identity.account.id).await?.into_iter().map(|membership| {
        let (tenant, url) = (&membership.tenant, screen.app.config.site.subdomain_origin(&membership.tenant.slug));
        let billing = membership.is_owner().then(|| ui::quiet_link("Billing", &format!("/billing/{}", tenant.id)));
        [ui::link(&tenant.name, &url) + ui::below(&url), ui::tenant_status(tenant.status), ui::row(billing)]
    });
    Ok(screen.page("Your organizations").with(Card::default().with(Table::new(["Organization", "State", ""], rows))))
}

async fn billing(screen: Screen, owner: Owner, At(id): At<TenantId>) -> Result<Page> {
    let overview = billing::overview(&owner, id).await?;
    Ok(screen.page(&format!("Billing for {}", overview.tenant.name)).with(ui::stats(vec![
        ("Subscription", ui::text(ui::in_words(overview.tenant.subscription_status))),
        ("Plan", ui::text(overview.tenant.plan.as_deref().unwrap_or("None"))),
        ("Seats in use", ui::text(overview.seats)),
    ])))
}
