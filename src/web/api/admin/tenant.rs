//! A tenant's invitations, settings and API keys.

use axum::response::NoContent;
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use super::groups::holders_of;
use crate::access::Staff;
use crate::access::api_keys::{self, ApiKey, NewApiKey};
use crate::access::permissions::{SETTINGS_MANAGE, TEAM_INVITE};
use crate::management::invitations::{self, InvitationView, NewInvitation};
use crate::management::tenants::settings::{self, SettingsChange, SettingsView};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::extract::{Json, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::responses::Created;
use crate::web::route::Route;

pub fn routes() -> Vec<Route> {
    let [invite, manage] = [TEAM_INVITE, SETTINGS_MANAGE].map(holders_of);
    vec![
        invite.get("/admin/invitations", list_invitations).summary("List invitations"),
        invite.post("/admin/invitations", send).rate_limited().summary("Invite someone by mail"),
        invite.post("/admin/invitations/{id}/resend", resend).rate_limited().summary("Send a new link"),
        invite.delete("/admin/invitations/{id}", withdraw).summary("Withdraw an invitation"),
        manage.get("/admin/settings", show_settings).summary("The tenant's settings"),
        manage.patch("/admin/settings", change_settings).summary("Change settings"),
        manage.get("/admin/api-keys", list_keys).summary("List API keys"),
        manage.post("/admin/api-keys", create_key).summary("Create an API key"),
        manage.delete("/admin/api-keys/{id}", revoke_key).summary("Revoke an API key"),
    ]
}

async fn list_invitations(staff: Staff, Query(list): Query<ListQuery>) -> Result<Json<Paged<InvitationView>>> {
    invitations::list(&staff, &list.page()?).await.map(Json)
}

async fn send(staff: Staff, Json(body): Json<NewInvitation>) -> Result<Created<InvitationView>> {
    invitations::invite(&staff, &body).await.map(Created)
}

async fn resend(staff: Staff, Path(id): Path<Uuid>) -> Result<Json<InvitationView>> {
    invitations::resend(&staff, id).await.map(Json)
}

async fn withdraw(staff: Staff, Path(id): Path<Uuid>) -> Result<NoContent> {
    invitations::withdraw(&staff, id).await?;
    Ok(NoContent)
}

async fn show_settings(staff: Staff) -> Result<Json<SettingsView>> {
    settings::show(&staff).map(Json)
}

async fn change_settings(staff: Staff, Json(body): Json<SettingsChange>) -> Result<Json<SettingsView>> {
    settings::update(&staff, &body).await.map(Json)
}

async fn list_keys(staff: Staff, Query(list): Query<ListQuery>) -> Result<Json<Paged<ApiKey>>> {
    api_keys::list(&staff, &list.page()?).await.map(Json)
}

#[derive(Serialize, JsonSchema)]
struct CreatedApiKey {
    #[serde(flatten)]
    about: ApiKey,
    /// The key itself, which is never shown again. Send it as a bearer token.
    key: String,
}

async fn create_key(staff: Staff, Json(body): Json<NewApiKey>) -> Result<Created<CreatedApiKey>> {
    let (about, key) = api_keys::create(&staff, &body).await?;
    Ok(Created(CreatedApiKey { about, key: key.expose().into() }))
}

async fn revoke_key(staff: Staff, Path(id): Path<Uuid>) -> Result<NoContent> {
    api_keys::revoke(&staff, id).await?;
    Ok(NoContent)
}
