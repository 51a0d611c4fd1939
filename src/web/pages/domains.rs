//! Custom domains in both consoles.

use axum::response::Redirect;
use serde::Deserialize;

use crate::access::Need;
use crate::management::tenants::domains::{DomainView, Domains};
use crate::platform::error::Result;
use crate::web::extract::{Form, OneDomain, Path};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Field, Notice, Page, Screen, Table, Tone};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let central = pages(Hosts::Central, Access::CentralAdmin);
    let consoles = [
        (central, "/saas/admin/tenants/{id}/domains"),
        (pages(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin)), "/admin/domains"),
    ];
    let both = consoles.into_iter().flat_map(|(group, base)| {
        let at = |action: &str| format!("{base}/{{domain}}/{action}");
        [
            group.get(base, list),
            group.post(base, add),
            group.post(&at("verify"), verify).rate_limited(),
            group.post(&at("remove"), remove),
        ]
    });
    let approve = central.post("/saas/admin/tenants/{id}/domains/{domain}/approve", approve);
    both.chain([approve]).collect()
}

/// The path of the tenant's list of domains in this realm's console.
fn base(visit: &Visit, domains: &Domains) -> String {
    if visit.context.realm.is_central() {
        format!("/saas/admin/tenants/{}/domains", domains.tenant.id)
    } else {
        "/admin/domains".into()
    }
}

async fn list(screen: Screen, domains: Domains) -> Result<Page> {
    let base = base(&screen, &domains);
    let listed = domains.list().await?;
    let row = |view: &DomainView| {
        let form = |action: &str| screen.form(&format!("{base}/{}/{action}", view.domain));
        let remove = form("remove").confirm("Remove", &format!("{} stops leading to this organization.", view.domain));
        if view.verified {
            return [ui::strong(&view.domain), ui::badge("In use", Tone::Good), ui::row([remove])];
        }
        let record =
            ui::below(format!("Add a TXT record at {} with the value", view.txt_name)) + ui::code(&view.txt_value);
        let approve = domains.may_approve().then(|| form("approve").button("Approve"));
        [
            ui::strong(&view.domain) + record,
            ui::badge("Not proved", Tone::Warn),
            ui::row([form("verify").button("Check DNS")].into_iter().chain(approve).chain([remove])),
        ]
    };
    let table = Table::new(["Domain", "State", ""], listed.iter().map(row)).or_else("There are no custom domains yet.");
    let hint = format!(
        "Such as login.example.com. Point it at {}.{} with a CNAME record.",
        domains.tenant.slug,
        screen.context.app.config.site.host()
    );
    let form = screen.form(&base).field(Field::text("domain", "Domain").verbatim().hint(&hint)).submit("Add domain");
    let page = screen.page("Domains").intro(&format!("Further addresses for {}.", domains.tenant.name));
    let page = if screen.context.realm.is_central() {
        page.back(&domains.tenant.name, base.trim_end_matches("/domains"))
    } else {
        page
    };
    Ok(page.with(Card::default().with(table)).with(Card::new("Add a domain").with(form)))
}

#[derive(Deserialize)]
struct DomainForm {
    domain: String,
}

async fn add(visit: Visit, domains: Domains, Form(form): Form<DomainForm>) -> Result<Redirect> {
    domains.add(&form.domain).await.map(|_| visit.done(&base(&visit, &domains), Notice::Created))
}

async fn verify(visit: Visit, domains: Domains, Path(path): Path<OneDomain>) -> Result<Redirect> {
    domains.verify(&path.domain).await.map(|_| visit.done(&base(&visit, &domains), Notice::Saved))
}

async fn approve(visit: Visit, domains: Domains, Path(path): Path<OneDomain>) -> Result<Redirect> {
    domains.approve(&path.domain).await.map(|_| visit.done(&base(&visit, &domains), Notice::Saved))
}

async fn remove(visit: Visit, domains: Domains, Path(path): Path<OneDomain>) -> Result<Redirect> {
    domains.remove(&path.domain).await.map(|()| visit.done(&base(&visit, &domains), Notice::Deleted))
}
