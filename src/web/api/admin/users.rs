//! A tenant's users, their permissions, and acting as one of them.

use axum::response::NoContent;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::groups::holders_of;
use crate::access::permissions::{ROLES_MANAGE, TEAM_MANAGE, TEAM_VIEW};
use crate::access::{CentralAdmin, Need, Staff};
use crate::management::impersonation;
use crate::management::people::user_changes::{self, AccountChange, Effect, PermissionOfUser};
use crate::management::people::users::{self, AccountView, NewPerson};
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::paging::Paged;
use crate::sessions::Caller;
use crate::web::api::answers::Tokens;
use crate::web::extract::{Json, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::responses::Created;
use crate::web::route::{Access, Hosts, Route, api};

pub fn routes() -> Vec<Route> {
    let [view, manage, roles] = [TEAM_VIEW, TEAM_MANAGE, ROLES_MANAGE].map(holders_of);
    let central = api(Hosts::Tenant, Access::Staff(Need::CentralAdmin));
    vec![
        view.get("/admin/users", list).summary("List users"),
        view.get("/admin/users/{id}", show).summary("One user"),
        manage.post("/admin/users", create).rate_limited().summary("Create a local account"),
        manage.patch("/admin/users/{id}", update).summary("Rename, deactivate, suspend or reactivate a user"),
        manage.delete("/admin/users/{id}", delete).summary("Delete a user"),
        manage.post("/admin/users/{id}/unlock", unlock).summary("Lift a user's lock"),
        manage.delete("/admin/users/{id}/two-factor", reset_second_factor).summary("Remove a user's second factor"),
        manage.delete("/admin/users/{id}/devices", end_sign_ins).summary("Sign a user out everywhere in this tenant"),
        roles.put("/admin/users/{id}/roles", set_roles).summary("Set a user's roles"),
        roles.get("/admin/users/{id}/permissions", explain).summary("Each permission, with the rule that decides it"),
        roles.put("/admin/users/{id}/permissions/{code}", set_permission).summary("Grant or deny one permission"),
        roles
            .delete("/admin/users/{id}/permissions/{code}", clear_permission)
            .summary("Leave a permission to the user's roles"),
        central.post("/admin/users/{id}/impersonate", impersonate).summary("Act as a user for up to an hour"),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct UserQuery {
    /// Only the users who had this id in the system that they were imported from.
    external_id: Option<String>,
}

async fn list(
    staff: Staff,
    Query(list): Query<ListQuery>,
    Query(query): Query<UserQuery>,
) -> Result<Json<Paged<AccountView>>> {
    let page = list.page()?;
    let accounts = match &query.external_id {
        Some(external_id) => users::list_by_external_id(&staff, external_id, &page).await?,
        None => users::list(&staff, &page).await?,
    };
    Ok(Json(accounts.map(AccountView::from)))
}

async fn show(staff: Staff, Path(id): Path<AccountId>) -> Result<Json<AccountView>> {
    Ok(Json(users::find(&staff, id).await?.into()))
}

async fn create(staff: Staff, Json(body): Json<NewPerson>) -> Result<Created<AccountView>> {
    Ok(Created(users::create(&staff, &body).await?.into()))
}

async fn update(staff: Staff, Path(id): Path<AccountId>, Json(body): Json<AccountChange>) -> Result<Json<AccountView>> {
    Ok(Json(user_changes::update(&staff, id, &body).await?.into()))
}

async fn delete(staff: Staff, Path(id): Path<AccountId>) -> Result<NoContent> {
    user_changes::delete(&staff, id).await?;
    Ok(NoContent)
}

async fn unlock(staff: Staff, Path(id): Path<AccountId>) -> Result<Json<AccountView>> {
    user_changes::unlock(&staff, id).await?;
    show(staff, Path(id)).await
}

async fn reset_second_factor(staff: Staff, Path(id): Path<AccountId>) -> Result<NoContent> {
    user_changes::reset_second_factor(&staff, id).await?;
    Ok(NoContent)
}

async fn end_sign_ins(staff: Staff, Path(id): Path<AccountId>) -> Result<NoContent> {
    user_changes::end_sign_ins(&staff, id).await?;
    Ok(NoContent)
}

#[derive(Deserialize, JsonSchema)]
struct Roles {
    roles: Vec<String>,
}

async fn set_roles(staff: Staff, Path(id): Path<AccountId>, Json(body): Json<Roles>) -> Result<Json<AccountView>> {
    Ok(Json(user_changes::set_roles(&staff, id, &body.roles).await?.into()))
}

async fn explain(staff: Staff, Path(id): Path<AccountId>) -> Result<Json<Paged<PermissionOfUser>>> {
    user_changes::explain(&staff, id).await.map(Paged::whole).map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct NewEffect {
    effect: Effect,
}

async fn set_permission(
    staff: Staff,
    Path((id, code)): Path<(AccountId, String)>,
    Json(body): Json<NewEffect>,
) -> Result<Json<Paged<PermissionOfUser>>> {
    user_changes::set_permission(&staff, id, &code, Some(body.effect)).await?;
    explain(staff, Path(id)).await
}

async fn clear_permission(staff: Staff, Path((id, code)): Path<(AccountId, String)>) -> Result<NoContent> {
    user_changes::set_permission(&staff, id, &code, None).await?;
    Ok(NoContent)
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
    Path(id): Path<AccountId>,
    Json(body): Json<Why>,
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
