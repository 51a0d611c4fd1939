//! A tenant's users, their permissions, and acting as one of them.

use axum::Json;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LIST, holders_of};
use crate::access::permissions::{ROLES_MANAGE, TEAM_MANAGE, TEAM_VIEW};
use crate::access::{CentralAdmin, Need, Staff};
use crate::management::impersonation;
use crate::management::people::user_changes::{self, AccountChange, Effect, PermissionOfUser};
use crate::management::people::users::{self, AccountView, NewPerson};
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::Paged;
use crate::sessions::Caller;
use crate::web::api::answers::{Created, Tokens, created, no_content};
use crate::web::input::{At, Sent};
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [view, manage, roles] = [TEAM_VIEW, TEAM_MANAGE, ROLES_MANAGE].map(holders_of);
    let central = api(Hosts::Tenant, Access::Staff(Need::CentralAdmin));
    vec![
        view.get("/admin/users", list).doc("List users").query(LIST).query(&["external_id"]).ok::<Paged<AccountView>>(),
        view.get("/admin/users/{id}", show).doc("One user").ok::<AccountView>(),
        manage
            .post("/admin/users", create)
            .limited()
            .doc("Create a local account")
            .body::<NewPerson>()
            .answers::<AccountView>(201),
        manage
            .patch("/admin/users/{id}", update)
            .doc("Rename, deactivate, suspend or reactivate a user")
            .body::<AccountChange>()
            .ok::<AccountView>(),
        manage.delete("/admin/users/{id}", delete).doc("Delete a user").bare(204),
        manage.post("/admin/users/{id}/unlock", unlock).doc("Lift a user's lock").ok::<AccountView>(),
        manage
            .delete("/admin/users/{id}/two-factor", reset_second_factor)
            .doc("Remove a user's second factor")
            .bare(204),
        manage
            .delete("/admin/users/{id}/devices", end_devices)
            .doc("Sign a user out everywhere in this tenant")
            .bare(204),
        roles.put("/admin/users/{id}/roles", set_roles).doc("Set a user's roles").body::<Roles>().ok::<AccountView>(),
        roles
            .get("/admin/users/{id}/permissions", explain)
            .doc("Each permission, with the rule that decides it")
            .ok::<Paged<PermissionOfUser>>(),
        roles
            .put("/admin/users/{id}/permissions/{code}", set_permission)
            .doc("Grant or deny one permission")
            .body::<NewEffect>()
            .ok::<Paged<PermissionOfUser>>(),
        roles
            .delete("/admin/users/{id}/permissions/{code}", clear_permission)
            .doc("Leave a permission to the user's roles")
            .bare(204),
        central
            .post("/admin/users/{id}/impersonate", impersonate)
            .doc("Act as a user for up to an hour")
            .body::<Why>()
            .ok::<Impersonating>(),
    ]
}

async fn list(visit: Visit, staff: Staff) -> Result<Json<Paged<AccountView>>> {
    let page = visit.query.page()?;
    let found = match visit.query.get("external_id") {
        Some(external_id) => users::list_by_external_id(&staff, external_id, &page).await?,
        None => users::list(&staff, &page).await?,
    };
    Ok(Json(found.map(AccountView::from)))
}

async fn show(staff: Staff, At(id): At<AccountId>) -> Result<Json<AccountView>> {
    Ok(Json(users::find(&staff, id).await?.into()))
}

async fn create(staff: Staff, Sent(body): Sent<NewPerson>) -> Result<Created<AccountView>> {
    Ok(created(users::create(&staff, &body).await?.into()))
}

async fn update(staff: Staff, At(id): At<AccountId>, Sent(body): Sent<AccountChange>) -> Result<Json<AccountView>> {
    Ok(Json(user_changes::update(&staff, id, &body).await?.into()))
}

async fn delete(staff: Staff, At(id): At<AccountId>) -> Result<StatusCode> {
    user_changes::delete(&staff, id).await.map(no_content)
}

async fn unlock(staff: Staff, At(id): At<AccountId>) -> Result<Json<AccountView>> {
    user_changes::unlock(&staff, id).await?;
    show(staff, At(id)).await
}

async fn reset_second_factor(staff: Staff, At(id): At<AccountId>) -> Result<StatusCode> {
    user_changes::reset_second_factor(&staff, id).await.map(no_content)
}

async fn end_devices(staff: Staff, At(id): At<AccountId>) -> Result<StatusCode> {
    user_changes::end_devices(&staff, id).await.map(no_content)
}

#[derive(Deserialize, JsonSchema)]
struct Roles {
    roles: Vec<String>,
}

async fn set_roles(staff: Staff, At(id): At<AccountId>, Sent(body): Sent<Roles>) -> Result<Json<AccountView>> {
    Ok(Json(user_changes::set_roles(&staff, id, &body.roles).await?.into()))
}

async fn explain(staff: Staff, At(id): At<AccountId>) -> Result<Json<Paged<PermissionOfUser>>> {
    user_changes::explain(&staff, id).await.map(Paged::whole).map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct NewEffect {
    effect: Effect,
}

async fn set_permission(
    staff: Staff,
    At((id, code)): At<(AccountId, String)>,
    Sent(body): Sent<NewEffect>,
) -> Result<Json<Paged<PermissionOfUser>>> {
    user_changes::set_permission(&staff, id, &code, Some(body.effect)).await?;
    explain(staff, At(id)).await
}

async fn clear_permission(staff: Staff, At((id, code)): At<(AccountId, String)>) -> Result<StatusCode> {
    user_changes::set_permission(&staff, id, &code, None).await.map(drop).map(no_content)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct Why {
    reason: String,
}

#[derive(Serialize, JsonSchema)]
struct Impersonating {
    #[serde(flatten)]
    user: Tokens,
    access_token: String,
    #[serde(rename = "accessToken")]
    access_token_again: String,
    token_type: &'static str,
    expires_in: i64,
}

async fn impersonate(
    staff: Staff,
    caller: Caller,
    At(id): At<AccountId>,
    Sent(body): Sent<Why>,
) -> Result<Json<Impersonating>> {
    let (user, access) =
        impersonation::token(&CentralAdmin::verify(&caller).await?, &staff.tenant, id, &body.reason).await?;
    let access_token = access.token.expose().to_owned();
    let user = Tokens::new(&user, None).await?;
    Ok(Json(Impersonating {
        user,
        access_token_again: access_token.clone(),
        access_token,
        token_type: "Bearer",
        expires_in: access.expires_in,
    }))
}
