//! The admins of the host's realm: central admins on central, tenant admins on a tenant.

use axum::Json;
use axum::http::StatusCode;

use super::{LIST, central_admins};
use crate::access::Need;
use crate::management::people::admins::Admins;
use crate::management::people::user_changes::AccountChange;
use crate::management::people::users::{AccountView, NewPerson};
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::Paged;
use crate::web::api::answers::{Created, created, no_content};
use crate::web::input::{At, Sent};
use crate::web::route::{Access, Group, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let on = |who: Group| {
        [
            who.get("/admin/admins", list).doc("List this realm's admins").query(LIST).ok::<Paged<AccountView>>(),
            who.post("/admin/admins", create)
                .limited()
                .doc("Create an admin")
                .body::<NewPerson>()
                .answers::<AccountView>(201),
            who.get("/admin/admins/{id}", show).doc("One admin").ok::<AccountView>(),
            who.patch("/admin/admins/{id}", update)
                .doc("Rename, deactivate or reactivate an admin")
                .body::<AccountChange>()
                .ok::<AccountView>(),
            who.post("/admin/admins/{id}/unlock", unlock).doc("Lift an admin's lock").ok::<AccountView>(),
            who.delete("/admin/admins/{id}", delete).doc("Delete an admin").bare(204),
        ]
    };
    [central_admins(), api(Hosts::Tenant, Access::Staff(Need::OwnerOrAdmin))].into_iter().flat_map(on).collect()
}

async fn list(visit: Visit, admins: Admins) -> Result<Json<Paged<AccountView>>> {
    Ok(Json(admins.list(&visit.query.page()?).await?.map(AccountView::from)))
}

async fn create(admins: Admins, Sent(body): Sent<NewPerson>) -> Result<Created<AccountView>> {
    Ok(created(admins.create(&body).await?.into()))
}

async fn show(admins: Admins, At(id): At<AccountId>) -> Result<Json<AccountView>> {
    Ok(Json(admins.find(id).await?.into()))
}

async fn update(admins: Admins, At(id): At<AccountId>, Sent(body): Sent<AccountChange>) -> Result<Json<AccountView>> {
    Ok(Json(admins.update(id, &body).await?.into()))
}

async fn unlock(admins: Admins, At(id): At<AccountId>) -> Result<Json<AccountView>> {
    admins.unlock(id).await?;
    show(admins, At(id)).await
}

async fn delete(admins: Admins, At(id): At<AccountId>) -> Result<StatusCode> {
    admins.delete(id).await.map(no_content)
}
