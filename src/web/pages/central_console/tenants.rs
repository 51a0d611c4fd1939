//! The list of tenants, making one, and slugs that are no longer in use.

use axum::response::Redirect;
use serde::Deserialize;

use crate::access::CentralAdmin;
use crate::management::tenants::{self, NewTenant, TenantView};
use crate::platform::error::Result;
use crate::web::extract::{Form, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::route::{Access, Group, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Html, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

pub const PATH: &str = "/saas/admin/tenants";
const NEW: &str = "/saas/admin/tenants/new";

pub fn routes() -> Vec<Route> {
    let console = central_admins();
    vec![
        console.get(PATH, list),
        console.get(NEW, new_page),
        console.post(NEW, create),
        console.post("/saas/admin/tenants/slugs/{slug}/release", release),
    ]
}

pub fn new_button() -> Html {
    ui::button_link("New tenant", NEW)
}

pub fn table(tenants: &[TenantView]) -> Table {
    let row = |tenant: &TenantView| {
        [
            ui::link(&tenant.name, &format!("{PATH}/{}", tenant.id)) + ui::below(&tenant.url),
            ui::tenant_status(tenant.status),
            ui::text(ui::in_words(tenant.subscription_status))
                + tenant.plan.as_ref().map(ui::below).unwrap_or_default(),
            ui::text(tenant.created_at),
        ]
    };
    Table::new(["Tenant", "State", "Subscription", "Created"], tenants.iter().map(row))
}

async fn list(screen: Screen, admin: CentralAdmin, Query(list): Query<ListQuery>) -> Result<Page> {
    let page = list.page()?;
    let listed = tenants::list(&admin, &page).await?;
    let retired = tenants::retired_slugs(&admin, &page.search).await?;
    let release = |slug: &String| {
        let question = format!("Anyone can then take “{slug}”, and receive whoever follows its old links.");
        [ui::code(slug), screen.form(&format!("{PATH}/slugs/{slug}/release")).confirm("Release", &question)]
    };
    let retired = (!retired.is_empty()).then(|| {
        Card::new("Retired slugs")
            .intro("Once in use, and kept from other tenants.")
            .with(Table::new(["Slug", ""], retired.iter().map(release)))
    });
    let card = Card::default()
        .with(screen.search("Name or slug"))
        .with(table(&listed.data).pages(screen.pages(listed.next_cursor)));
    Ok(screen.page("Tenants").action(new_button()).with(card).maybe(retired))
}

async fn new_page(screen: Screen) -> Page {
    let hint = format!("As in {}.", screen.context.app.config.site.subdomain_origin("slug"));
    let form =
        screen.form(NEW).field(Field::text("name", "Name")).field(Field::text("slug", "Slug").verbatim().hint(&hint));
    screen.page("New tenant").back("Tenants", PATH).with(Card::default().with(form.submit("Create tenant")))
}

#[derive(Deserialize)]
struct NewTenantForm {
    slug: String,
    name: Option<String>,
}

async fn create(visit: Visit, admin: CentralAdmin, Form(form): Form<NewTenantForm>) -> Result<Redirect> {
    let tenant = tenants::create(&admin, &NewTenant { slug: form.slug, name: form.name }).await?;
    Ok(visit.done(&format!("{PATH}/{}", tenant.id), Notice::Created))
}

async fn release(visit: Visit, admin: CentralAdmin, Path(slug): Path<String>) -> Result<Redirect> {
    tenants::release_slug(&admin, &slug).await.map(|()| visit.done(PATH, Notice::Saved))
}

pub(super) fn central_admins() -> Group {
    pages(Hosts::Central, Access::CentralAdmin)
}
