//! Tenants, their slugs, and accounts across tenants.

use axum::Json;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LIST, central_admins};
use crate::access::CentralAdmin;
use crate::accounts::{AccountStatus, Guard};
use crate::management::people::platform_accounts;
use crate::management::people::users::AccountView;
use crate::management::tenants::{self, NewTenant, TenantChange, TenantView};
use crate::platform::error::Result;
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::values::paging::Paged;
use crate::web::api::answers::{Created, created, no_content};
use crate::web::input::{At, Sent};
use crate::web::route::Route;
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let admin = central_admins();
    vec![
        admin.get("/admin/tenants", list).doc("List tenants").query(LIST).ok::<Paged<TenantView>>(),
        admin.post("/admin/tenants", create).doc("Create a tenant").body::<NewTenant>().answers::<TenantView>(201),
        admin.get("/admin/tenants/{id}", show).doc("One tenant").ok::<TenantView>(),
        admin
            .patch("/admin/tenants/{id}", update)
            .doc("Rename, suspend or resume a tenant, or set its subscription")
            .body::<TenantChange>()
            .ok::<TenantView>(),
        admin.delete("/admin/tenants/{id}", delete).doc("Delete a tenant and all its accounts").bare(204),
        admin.delete("/admin/slugs/{slug}", release).doc("Release a slug that no tenant uses any more").bare(204),
        admin
            .get("/admin/accounts", find)
            .doc("Find an email address across tenants")
            .query(&["email"])
            .ok::<Paged<FoundAccount>>(),
        admin
            .patch("/admin/accounts/{id}", set_status)
            .doc("Suspend a platform account everywhere, or resume it")
            .body::<NewStatus>()
            .ok::<AccountView>(),
    ]
}

async fn list(visit: Visit, admin: CentralAdmin) -> Result<Json<Paged<TenantView>>> {
    tenants::list(&admin, &visit.query.page()?).await.map(Json)
}

async fn create(admin: CentralAdmin, Sent(body): Sent<NewTenant>) -> Result<Created<TenantView>> {
    Ok(created(TenantView::new(&admin.app, &*tenants::create(&admin, &body).await?)))
}

async fn show(admin: CentralAdmin, At(id): At<TenantId>) -> Result<Json<TenantView>> {
    Ok(Json(TenantView::new(&admin.app, &*tenants::find(&admin, id).await?)))
}

async fn update(admin: CentralAdmin, At(id): At<TenantId>, Sent(body): Sent<TenantChange>) -> Result<Json<TenantView>> {
    Ok(Json(TenantView::new(&admin.app, &tenants::update(&admin, id, &body).await?)))
}

async fn delete(admin: CentralAdmin, At(id): At<TenantId>) -> Result<StatusCode> {
    tenants::delete(&admin, id).await.map(no_content)
}

async fn release(admin: CentralAdmin, At(slug): At<String>) -> Result<StatusCode> {
    tenants::release_slug(&admin, &slug).await.map(no_content)
}

#[derive(Serialize, JsonSchema)]
struct FoundAccount {
    /// Null for a central admin or a platform account.
    tenant: Option<TenantView>,
    guard: Guard,
    account: AccountView,
}

async fn find(visit: Visit, admin: CentralAdmin) -> Result<Json<Paged<FoundAccount>>> {
    Ok(Json(Paged::whole(platform_accounts::find_email(&admin, &visit.query.email()?).await?).map(
        |(tenant, account)| FoundAccount {
            tenant: tenant.map(|tenant| TenantView::new(&admin.app, &tenant)),
            guard: account.guard,
            account: account.into(),
        },
    )))
}

#[derive(Deserialize, JsonSchema)]
struct NewStatus {
    status: AccountStatus,
}

async fn set_status(
    admin: CentralAdmin,
    At(id): At<AccountId>,
    Sent(body): Sent<NewStatus>,
) -> Result<Json<AccountView>> {
    Ok(Json(platform_accounts::set_account_status(&admin, id, body.status).await?.into()))
}
