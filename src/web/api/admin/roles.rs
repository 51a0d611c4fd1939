//! Roles and their overrides.

use axum::response::NoContent;
use schemars::JsonSchema;
use serde::Deserialize;

use super::groups::holders_of;
use crate::access::Staff;
use crate::access::permissions::ROLES_MANAGE;
use crate::access::roles::{self, NewRole, RoleChange, RoleView};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::extract::{Json, Path};
use crate::web::responses::Created;
use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let manage = holders_of(ROLES_MANAGE);
    vec![
        manage.get("/admin/roles", list).summary("All roles, global and the tenant's own"),
        manage.post("/admin/roles", create).summary("Create a role"),
        manage.get("/admin/roles/{role}", show).summary("One role"),
        manage.patch("/admin/roles/{role}", update).summary("Change one of the tenant's own roles"),
        manage.delete("/admin/roles/{role}", delete).summary("Delete one of the tenant's own roles"),
        manage
            .put("/admin/roles/{role}/overrides/{code}", set_override)
            .summary("Switch a role's permission on or off"),
        manage
            .delete("/admin/roles/{role}/overrides/{code}", clear_override)
            .summary("Return it to the role's default"),
    ]
}

async fn list(staff: Staff) -> Result<Json<Paged<RoleView>>> {
    roles::list(&staff).map(Paged::whole).map(Json)
}

async fn create(staff: Staff, Json(body): Json<NewRole>) -> Result<Created<RoleView>> {
    roles::create(&staff, &body).await.map(Created)
}

async fn show(staff: Staff, Path(role): Path<String>) -> Result<Json<RoleView>> {
    roles::find(&staff, &role).map(Json)
}

async fn update(staff: Staff, Path(role): Path<String>, Json(body): Json<RoleChange>) -> Result<Json<RoleView>> {
    roles::update(&staff, &role, &body).await.map(Json)
}

async fn delete(staff: Staff, Path(role): Path<String>) -> Result<NoContent> {
    roles::delete(&staff, &role).await?;
    Ok(NoContent)
}

#[derive(Deserialize, JsonSchema)]
struct Override {
    enabled: bool,
}

async fn set_override(
    staff: Staff,
    Path((role, code)): Path<(String, String)>,
    Json(body): Json<Override>,
) -> Result<Json<RoleView>> {
    roles::set_override(&staff, &role, &code, Some(body.enabled)).await.map(Json)
}

async fn clear_override(staff: Staff, Path((role, code)): Path<(String, String)>) -> Result<NoContent> {
    roles::set_override(&staff, &role, &code, None).await?;
    Ok(NoContent)
}
