//! A tenant's invitations, settings and API keys.

use axum::Json;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use super::{LIST, holders_of};
use crate::access::Staff;
use crate::access::api_keys::{self, ApiKey, NewApiKey};
use crate::access::permissions::{SETTINGS_MANAGE, TEAM_INVITE};
use crate::management::invitations::{self, InvitationView, NewInvitation};
use crate::management::tenants::settings::{self, SettingsChange, SettingsView};
use crate::platform::error::Result;
use crate::platform::values::paging::Paged;
use crate::web::api::answers::{Created, created, no_content};
use crate::web::input::{At, Sent};
use crate::web::route::Route;
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [invite, manage] = [TEAM_INVITE, SETTINGS_MANAGE].map(holders_of);
    vec![
        invite
            .get("/admin/invitations", list_invitations)
            .doc("List invitations")
            .query(LIST)
            .ok::<Paged<InvitationView>>(),
        invite
            .post("/admin/invitations", send)
            .limited()
            .doc("Invite someone by mail")
            .body::<NewInvitation>()
            .answers::<InvitationView>(201),
        invite.post("/admin/invitations/{id}/resend", resend).limited().doc("Send a new link").ok::<InvitationView>(),
        invite.delete("/admin/invitations/{id}", withdraw).doc("Withdraw an invitation").bare(204),
        manage.get("/admin/settings", show_settings).doc("The tenant's settings").ok::<SettingsView>(),
        manage
            .patch("/admin/settings", change_settings)
            .doc("Change settings")
            .body::<SettingsChange>()
            .ok::<SettingsView>(),
        manage.get("/admin/api-keys", list_keys).doc("List API keys").query(LIST).ok::<Paged<ApiKey>>(),
        manage
            .post("/admin/api-keys", create_key)
            .doc("Create an API key")
            .body::<NewApiKey>()
            .answers::<CreatedApiKey>(201),
        manage.delete("/admin/api-keys/{id}", revoke_key).doc("Revoke an API key").bare(204),
    ]
}

async fn list_invitations(visit: Visit, staff: Staff) -> Result<Json<Paged<InvitationView>>> {
    invitations::list(&staff, &visit.query.page()?).await.map(Json)
}

async fn send(staff: Staff, Sent(body): Sent<NewInvitation>) -> Result<Created<InvitationView>> {
    invitations::invite(&staff, &body).await.map(created)
}

async fn resend(staff: Staff, At(id): At<Uuid>) -> Result<Json<InvitationView>> {
    invitations::resend(&staff, id).await.map(Json)
}

async fn withdraw(staff: Staff, At(id): At<Uuid>) -> Result<StatusCode> {
    invitations::withdraw(&staff, id).await.map(no_content)
}

async fn show_settings(staff: Staff) -> Result<Json<SettingsView>> {
    settings::show(&staff).map(Json)
}

async fn change_settings(staff: Staff, Sent(body): Sent<SettingsChange>) -> Result<Json<SettingsView>> {
    settings::update(&staff, &body).await.map(Json)
}

async fn list_keys(visit: Visit, staff: Staff) -> Result<Json<Paged<ApiKey>>> {
    api_keys::list(&staff, &visit.query.page()?).await.map(Json)
}

#[derive(Serialize, JsonSchema)]
struct CreatedApiKey {
    #[serde(flatten)]
    about: ApiKey,
    /// Shown only now. Send it as a bearer token.
    key: String,
}

async fn create_key(staff: Staff, Sent(body): Sent<NewApiKey>) -> Result<Created<CreatedApiKey>> {
    let (about, key) = api_keys::create(&staff, &body).await?;
    Ok(created(CreatedApiKey { about, key: key.expose().into() }))
}

async fn revoke_key(staff: Staff, At(id): At<Uuid>) -> Result<StatusCode> {
    api_keys::revoke(&staff, id).await.map(no_content)
}
