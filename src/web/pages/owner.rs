//! An owner's pages on central: their organizations, the hand-off to each, and billing.

use axum::response::Redirect;

use super::dashboard;
use super::forms::OrganizationForm;
use super::register::organization_fields;
use crate::access::Owner;
use crate::accounts::memberships::{self, Membership};
use crate::login::handoff;
use crate::management::tenants::{billing, registration};
use crate::platform::error::Result;
use crate::platform::realms::TenantStatus;
use crate::platform::values::ids::TenantId;
use crate::tenants::billing_details::{BillingDetails, BillingForm};
use crate::web::extract::{Form, Path};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

const HOME: &str = "/tenant/provisioning";

pub fn routes() -> Vec<Route> {
    let owner = pages(Hosts::Central, Access::Owner);
    vec![
        owner.get(HOME, organizations),
        owner.post(HOME, add).rate_limited(),
        owner.post("/tenant/provisioning/{tenant}/open", open),
        owner.get("/billing/{tenant}", billing_page),
        owner.post("/billing/{tenant}/details", save_details),
    ]
}

async fn organizations(screen: Screen, owner: Owner) -> Result<Page> {
    let home = &owner.identity.home;
    let memberships = memberships::all(&screen.context.app, owner.identity.account.id).await?;
    let row = |membership: &Membership| {
        let tenant = &membership.tenant;
        let billing = membership.is_owner().then(|| ui::quiet_link("Billing", &format!("/billing/{}", tenant.id)));
        let open = if tenant.ensure_open().is_ok() {
            Some(screen.form(&format!("{HOME}/{}/open", tenant.id)).button("Open"))
        } else {
            None
        };
        [
            ui::strong(&tenant.name) + ui::below(screen.context.app.config.site.subdomain_origin(&tenant.slug)),
            dashboard::role_badges(&screen, &membership.roles),
            ui::tenant_status(tenant.status),
            ui::row(billing.into_iter().chain(open)),
        ]
    };
    let unconfirmed = (!home.email_verified).then(|| {
        let intro = format!(
            "We sent a link to {}. Until you follow it, you cannot invite anyone or add a second factor.",
            home.email
        );
        Card::new("Confirm your email address")
            .intro(&intro)
            .action(Some(screen.form("/account/email/verification?guard=web").button("Send it again")))
    });
    let another = if registration::ensure_open(&screen.context).is_ok() {
        Some(
            Card::new("Add an organization")
                .with(organization_fields(&screen, screen.form(HOME)).submit("Create organization")),
        )
    } else {
        None
    };
    let table = Table::new(["Organization", "Your role", "State", ""], memberships.iter().map(row));
    let page = screen.page("Your organizations").maybe(unconfirmed).with(Card::default().with(table));
    if memberships.iter().any(|membership| membership.tenant.status == TenantStatus::Provisioning) {
        return Ok(page.intro("We are setting things up. This page updates by itself.").refresh_after(5, HOME));
    }
    Ok(page.maybe(another))
}

async fn add(visit: Visit, owner: Owner, Form(organization): Form<OrganizationForm>) -> Result<Redirect> {
    registration::add_tenant(&owner, &organization.parse()?).await?;
    Ok(visit.done(HOME, Notice::Created))
}

async fn open(owner: Owner, Path(tenant): Path<TenantId>) -> Result<Redirect> {
    Ok(Redirect::to(&handoff::link_to_tenant(&owner, tenant).await?))
}

async fn billing_page(screen: Screen, owner: Owner, Path(id): Path<TenantId>) -> Result<Page> {
    let billing::Overview { tenant, seats, details } = billing::overview(&owner, id).await?;
    let saved = |pick: fn(&BillingDetails) -> &str| details.as_ref().map_or("", pick);
    let form = (screen.form(&format!("/billing/{id}/details")))
        .field(Field::text("company", "Company").autocomplete("organization").value(saved(|details| &details.company)))
        .field(Field::email("Email for invoices").autocomplete("email").value(saved(|details| &details.email)))
        .field(
            Field::text("address", "Address").autocomplete("street-address").value(saved(|details| &details.address)),
        )
        .field(Field::text("country", "Country").autocomplete("country-name").value(saved(|details| &details.country)))
        .field(
            Field::text("tax_id", "Tax number")
                .optional()
                .value(saved(|details| details.tax_id.as_deref().unwrap_or_default())),
        );
    let figures = ui::stats(vec![
        ("Subscription", ui::text(ui::in_words(tenant.subscription_status))),
        ("Plan", ui::text(tenant.plan.as_deref().unwrap_or("None"))),
        ("Seats in use", ui::text(seats)),
    ]);
    let intro = format!("The subscription and plan are set by {}.", screen.context.app.config.app_name);
    let page = screen.page(&format!("Billing for {}", tenant.name)).intro(&intro).back("Your organizations", HOME);
    Ok(page.with(figures).with(Card::new("Billing details").with(form.submit("Save"))))
}

async fn save_details(
    visit: Visit,
    owner: Owner,
    Path(id): Path<TenantId>,
    Form(form): Form<BillingForm>,
) -> Result<Redirect> {
    billing::overview(&owner, id).await?;
    billing::save_details(&owner, id, &form.parse()?).await?;
    Ok(visit.done(&format!("/billing/{id}"), Notice::Saved))
}
