//! Tenants, their slugs, and accounts across tenants.

use axum::response::NoContent;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::groups::central_admins;
use crate::access::CentralAdmin;
use crate::accounts::{AccountStatus, Guard};
use crate::management::people::platform_accounts;
use crate::management::people::users::AccountView;
use crate::management::tenants::{self, NewTenant, TenantChange, TenantView};
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::values::paging::Paged;
use crate::platform::values::validation::Field;
use crate::web::extract::{Json, Path, Query};
use crate::web::queries::{EmailQuery, ListQuery};
use crate::web::responses::Created;
use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let admin = central_admins();
    vec![
        admin.get("/admin/tenants", list).summary("List tenants"),
        admin.post("/admin/tenants", create).summary("Create a tenant"),
        admin.get("/admin/tenants/{id}", show).summary("One tenant"),
        admin
            .patch("/admin/tenants/{id}", update)
            .summary("Rename, suspend or resume a tenant, or set its subscription"),
        admin.delete("/admin/tenants/{id}", delete).summary("Delete a tenant and all its accounts"),
        admin.delete("/admin/slugs/{slug}", release).summary("Release a slug that no tenant uses any more"),
        admin.get("/admin/accounts", find).summary("Find an email address across tenants"),
        admin.patch("/admin/accounts/{id}", set_status).summary("Suspend a platform account everywhere, or resume it"),
    ]
}

async fn list(admin: CentralAdmin, Query(list): Query<ListQuery>) -> Result<Json<Paged<TenantView>>> {
    tenants::list(&admin, &list.page()?).await.map(Json)
}

async fn create(admin: CentralAdmin, Json(body): Json<NewTenant>) -> Result<Created<TenantView>> {
    Ok(Created(TenantView::new(&admin.app, &*tenants::create(&admin, &body).await?)))
}

async fn show(admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<Json<TenantView>> {
    Ok(Json(TenantView::new(&admin.app, &*tenants::find(&admin, id).await?)))
}

async fn update(
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Json(body): Json<TenantChange>,
) -> Result<Json<TenantView>> {
    Ok(Json(TenantView::new(&admin.app, &tenants::update(&admin, id, &body).await?)))
}

async fn delete(admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<NoContent> {
    tenants::delete(&admin, id).await?;
    Ok(NoContent)
}

async fn release(admin: CentralAdmin, Path(slug): Path<String>) -> Result<NoContent> {
    tenants::release_slug(&admin, &slug).await?;
    Ok(NoContent)
}

#[derive(Serialize, JsonSchema)]
struct FoundAccount {
    /// Null for a central admin or a platform account.
    tenant: Option<TenantView>,
    guard: Guard,
    account: AccountView,
}

async fn find(admin: CentralAdmin, Query(query): Query<EmailQuery>) -> Result<Json<Paged<FoundAccount>>> {
    let email = Email::parse(&query.email).field("email")?;
    let accounts = Paged::whole(platform_accounts::find_by_email(&admin, &email).await?);
    Ok(Json(accounts.map(|(tenant, account)| FoundAccount {
        tenant: tenant.map(|tenant| TenantView::new(&admin.app, &tenant)),
        guard: account.guard,
        account: account.into(),
    })))
}

#[derive(Deserialize, JsonSchema)]
struct NewStatus {
    status: AccountStatus,
}

async fn set_status(
    admin: CentralAdmin,
    Path(id): Path<AccountId>,
    Json(body): Json<NewStatus>,
) -> Result<Json<AccountView>> {
    Ok(Json(platform_accounts::set_account_status(&admin, id, body.status).await?.into()))
}
