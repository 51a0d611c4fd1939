//! A tenant's link to Moodle.

use axum::response::NoContent;

use super::groups::central_admins;
use crate::access::CentralAdmin;
use crate::login::methods::moodle::linking::{self, MoodleLink, NewMoodleLink};
use crate::management::tenants;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;
use crate::web::extract::{Json, Path};
use crate::web::route::Route;

const PATH: &str = "/admin/tenants/{id}/moodle";

pub fn routes() -> Vec<Route> {
    let admins = central_admins();
    vec![
        admins.get(PATH, show_link).summary("A tenant's Moodle link"),
        admins.put(PATH, link).rate_limited().summary("Link a tenant to Moodle"),
        admins.delete(PATH, unlink).summary("Unlink Moodle, and delete the accounts that came from it"),
    ]
}

async fn show_link(admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<Json<MoodleLink>> {
    linking::show(&admin, &tenants::find(&admin, id).await?).await?.map(Json).ok_or(Error::NotFound)
}

async fn link(
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Json(body): Json<NewMoodleLink>,
) -> Result<Json<MoodleLink>> {
    linking::link(&admin, &tenants::find(&admin, id).await?, &body).await.map(Json)
}

async fn unlink(admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<NoContent> {
    linking::unlink(&admin, &tenants::find(&admin, id).await?).await?;
    Ok(NoContent)
}
