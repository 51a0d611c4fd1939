//! A tenant's custom domains.

use axum::response::NoContent;
use schemars::JsonSchema;
use serde::Deserialize;

use super::groups::central_admins;
use crate::access::Need;
use crate::management::tenants::domains::{DomainView, Domains};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::extract::{Json, OneDomain, Path};
use crate::web::responses::Created;
use crate::web::route::{Access, Hosts, Route, api};

pub fn routes() -> Vec<Route> {
    let owners_and_admins = api(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin));
    let mut routes = Vec::new();
    for (group, base) in [(central_admins(), "/admin/tenants/{id}/domains"), (owners_and_admins, "/admin/domains")] {
        routes.extend([
            group.get(base, list).summary("List custom domains"),
            group.post(base, add).summary("Add a custom domain"),
            group.post(&format!("{base}/{{domain}}/verify"), verify).rate_limited().summary("Look for its TXT record"),
            group.delete(&format!("{base}/{{domain}}"), remove).summary("Remove a custom domain"),
        ]);
    }
    let approval = central_admins().post("/admin/tenants/{id}/domains/{domain}/approve", approve);
    routes.push(approval.summary("Accept a domain without its TXT record"));
    routes
}

async fn list(domains: Domains) -> Result<Json<Paged<DomainView>>> {
    domains.list().await.map(Paged::whole).map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct NewDomain {
    domain: String,
}

async fn add(domains: Domains, Json(body): Json<NewDomain>) -> Result<Created<DomainView>> {
    domains.add(&body.domain).await.map(Created)
}

async fn verify(domains: Domains, Path(path): Path<OneDomain>) -> Result<Json<DomainView>> {
    domains.verify(&path.domain).await.map(Json)
}

async fn approve(domains: Domains, Path(path): Path<OneDomain>) -> Result<Json<DomainView>> {
    domains.approve(&path.domain).await.map(Json)
}

async fn remove(domains: Domains, Path(path): Path<OneDomain>) -> Result<NoContent> {
    domains.remove(&path.domain).await?;
    Ok(NoContent)
}
