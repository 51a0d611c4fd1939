//! What ties a tenant to the outside: its custom domains and its Moodle site.

use axum::Json;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::central_admins;
use crate::access::{CentralAdmin, Need};
use crate::login::methods::moodle::linking::{self, MoodleLink, NewMoodleLink};
use crate::management::tenants;
use crate::management::tenants::domains::{DomainView, Domains};
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;
use crate::platform::values::paging::Paged;
use crate::web::api::answers::{Created, created, no_content};
use crate::web::input::{At, OneDomain, Sent};
use crate::web::route::{Access, Hosts, Route, api};

pub fn routes() -> Vec<Route> {
    let (admin, moodle) = (central_admins(), "/admin/tenants/{id}/moodle");
    let consoles = [
        (admin, "/admin/tenants/{id}/domains"),
        (api(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin)), "/admin/domains"),
    ];
    let domains = consoles.into_iter().flat_map(|(who, base)| {
        [
            who.get(base, list).doc("List custom domains").ok::<Paged<DomainView>>(),
            who.post(base, add).doc("Add a custom domain").body::<NewDomain>().answers::<DomainView>(201),
            who.post(&format!("{base}/{{domain}}/verify"), verify)
                .limited()
                .doc("Look for its TXT record")
                .ok::<DomainView>(),
            who.delete(&format!("{base}/{{domain}}"), remove).doc("Remove a custom domain").bare(204),
        ]
    });
    let central = [
        admin
            .post("/admin/tenants/{id}/domains/{domain}/approve", approve)
            .doc("Accept a domain without its TXT record")
            .ok::<DomainView>(),
        admin.get(moodle, show_link).doc("A tenant's Moodle link").ok::<MoodleLink>(),
        admin.put(moodle, link).limited().doc("Link a tenant to Moodle").body::<NewMoodleLink>().ok::<MoodleLink>(),
        admin.delete(moodle, unlink).doc("Unlink Moodle, and delete the accounts that came from it").bare(204),
    ];
    domains.chain(central).collect()
}

async fn list(domains: Domains) -> Result<Json<Paged<DomainView>>> {
    domains.list().await.map(Paged::whole).map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct NewDomain {
    domain: String,
}

async fn add(domains: Domains, Sent(body): Sent<NewDomain>) -> Result<Created<DomainView>> {
    domains.add(&body.domain).await.map(created)
}

async fn verify(domains: Domains, At(path): At<OneDomain>) -> Result<Json<DomainView>> {
    domains.verify(&path.domain).await.map(Json)
}

async fn approve(domains: Domains, At(path): At<OneDomain>) -> Result<Json<DomainView>> {
    domains.approve(&path.domain).await.map(Json)
}

async fn remove(domains: Domains, At(path): At<OneDomain>) -> Result<StatusCode> {
    domains.remove(&path.domain).await.map(no_content)
}

async fn show_link(admin: CentralAdmin, At(id): At<TenantId>) -> Result<Json<MoodleLink>> {
    linking::show(&admin, &tenants::find(&admin, id).await?).await?.map(Json).ok_or(Error::NotFound)
}

async fn link(admin: CentralAdmin, At(id): At<TenantId>, Sent(body): Sent<NewMoodleLink>) -> Result<Json<MoodleLink>> {
    linking::link(&admin, &tenants::find(&admin, id).await?, &body).await.map(Json)
}

async fn unlink(admin: CentralAdmin, At(id): At<TenantId>) -> Result<StatusCode> {
    linking::unlink(&admin, &tenants::find(&admin, id).await?).await.map(no_content)
}
