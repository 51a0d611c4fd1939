//! Roles and their overrides.

use axum::Json;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::holders_of;
use crate::access::Staff;
use crate::access::permissions::ROLES_MANAGE;
use crate::access::roles::{self, NewRole, RoleChange, RoleView};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::api::answers::{Created, created, no_content};
use crate::web::input::{At, Sent};
use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let manage = holders_of(ROLES_MANAGE);
    vec![
        manage.get("/admin/roles", list).doc("All roles, global and the tenant's own").ok::<Paged<RoleView>>(),
        manage.post("/admin/roles", create).doc("Create a role").body::<NewRole>().answers::<RoleView>(201),
        manage.get("/admin/roles/{role}", show).doc("One role").ok::<RoleView>(),
        manage
            .patch("/admin/roles/{role}", update)
            .doc("Change one of the tenant's own roles")
            .body::<RoleChange>()
            .ok::<RoleView>(),
        manage.delete("/admin/roles/{role}", delete).doc("Delete one of the tenant's own roles").bare(204),
        manage
            .put("/admin/roles/{role}/overrides/{code}", set_override)
            .doc("Switch a role's permission on or off")
            .body::<Override>()
            .ok::<RoleView>(),
        manage
            .delete("/admin/roles/{role}/overrides/{code}", clear_override)
            .doc("Return it to the role's default")
            .bare(204),
    ]
}

async fn list(staff: Staff) -> Result<Json<Paged<RoleView>>> {
    roles::list(&staff).map(Paged::whole).map(Json)
}

async fn create(staff: Staff, Sent(body): Sent<NewRole>) -> Result<Created<RoleView>> {
    roles::create(&staff, &body).await.map(created)
}

async fn show(staff: Staff, At(role): At<String>) -> Result<Json<RoleView>> {
    roles::find(&staff, &role).map(Json)
}

async fn update(staff: Staff, At(role): At<String>, Sent(body): Sent<RoleChange>) -> Result<Json<RoleView>> {
    roles::update(&staff, &role, &body).await.map(Json)
}

async fn delete(staff: Staff, At(role): At<String>) -> Result<StatusCode> {
    roles::delete(&staff, &role).await.map(no_content)
}

#[derive(Deserialize, JsonSchema)]
struct Override {
    enabled: bool,
}

async fn set_override(
    staff: Staff,
    At((role, code)): At<(String, String)>,
    Sent(body): Sent<Override>,
) -> Result<Json<RoleView>> {
    roles::set_override(&staff, &role, &code, Some(body.enabled)).await.map(Json)
}

async fn clear_override(staff: Staff, At((role, code)): At<(String, String)>) -> Result<StatusCode> {
    roles::set_override(&staff, &role, &code, None).await.map(drop).map(no_content)
}
