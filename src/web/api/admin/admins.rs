//! The admins of the host's realm: central admins on central, tenant admins on a tenant.

use axum::response::NoContent;

use super::groups::central_admins;
use crate::access::Need;
use crate::management::people::admins::Admins;
use crate::management::people::user_changes::AccountChange;
use crate::management::people::users::{AccountView, NewPerson};
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::Paged;
use crate::web::extract::{Json, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::responses::Created;
use crate::web::route::{Access, ApiGroup, Hosts, Route, api};

pub fn routes() -> Vec<Route> {
    let routes_for = |group: ApiGroup| {
        [
            group.get("/admin/admins", list).summary("List this realm's admins"),
            group.post("/admin/admins", create).rate_limited().summary("Create an admin"),
            group.get("/admin/admins/{id}", show).summary("One admin"),
            group.patch("/admin/admins/{id}", update).summary("Rename, deactivate or reactivate an admin"),
            group.post("/admin/admins/{id}/unlock", unlock).summary("Lift an admin's lock"),
            group.delete("/admin/admins/{id}", delete).summary("Delete an admin"),
        ]
    };
    [central_admins(), api(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin))].into_iter().flat_map(routes_for).collect()
}

async fn list(admins: Admins, Query(list): Query<ListQuery>) -> Result<Json<Paged<AccountView>>> {
    Ok(Json(admins.list(&list.page()?).await?.map(AccountView::from)))
}

async fn create(admins: Admins, Json(body): Json<NewPerson>) -> Result<Created<AccountView>> {
    Ok(Created(admins.create(&body).await?.into()))
}

async fn show(admins: Admins, Path(id): Path<AccountId>) -> Result<Json<AccountView>> {
    Ok(Json(admins.find(id).await?.into()))
}

async fn update(
    admins: Admins,
    Path(id): Path<AccountId>,
    Json(body): Json<AccountChange>,
) -> Result<Json<AccountView>> {
    Ok(Json(admins.update(id, &body).await?.into()))
}

async fn unlock(admins: Admins, Path(id): Path<AccountId>) -> Result<Json<AccountView>> {
    admins.unlock(id).await?;
    show(admins, Path(id)).await
}

async fn delete(admins: Admins, Path(id): Path<AccountId>) -> Result<NoContent> {
    admins.delete(id).await?;
    Ok(NoContent)
}
