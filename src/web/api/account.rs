//! An account's own name, email address and devices.

use schemars::JsonSchema;
use serde::Deserialize;

use super::answers::{Message, message};
use crate::management::profile;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::SignInId;
use crate::platform::values::paging::Paged;
use crate::platform::values::password::Secret;
use crate::platform::values::text::Name;
use crate::platform::values::validation::Field;
use crate::sessions::Caller;
use crate::sessions::devices::{self, Device};
use crate::web::extract::{Json, Path};
use crate::web::guards;
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let guest = api(Hosts::Both, Access::Guest);
    let account = api(Hosts::Both, Access::Account);
    vec![
        account.patch("/auth/me", rename).summary("Change your name"),
        account.post("/auth/email", change_email).rate_limited().summary("Ask to change your email address"),
        account
            .post("/auth/email/verification", send_verification)
            .rate_limited()
            .summary("Send a link that confirms your address"),
        guest.post("/auth/email/verify", confirm_email).rate_limited().summary("Confirm an email address"),
        account.get("/auth/devices", list_devices).summary("Your signed-in devices"),
        account.delete("/auth/devices", end_others).summary("Sign out all other devices"),
        account.delete("/auth/devices/{id}", end_device).summary("Sign out one device"),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Profile {
    name: String,
}

async fn rename(caller: Caller, Json(body): Json<Profile>) -> Result<Json<Message>> {
    profile::rename(&caller, Name::parse(&body.name).field("name")?).await?;
    Ok(message("Your name has been changed."))
}

#[derive(Deserialize, JsonSchema)]
struct ChangeEmail {
    email: String,
    password: Option<Secret>,
    /// A second-factor code. Needed if the account has a second factor.
    code: Option<Secret>,
}

async fn change_email(caller: Caller, Json(body): Json<ChangeEmail>) -> Result<Json<Message>> {
    let email = Email::parse(&body.email).field("email")?;
    profile::request_email_change(&caller, email, &body.password.unwrap_or_default(), &body.code.unwrap_or_default())
        .await?;
    Ok(message("We have emailed a link to the new address."))
}

async fn send_verification(caller: Caller) -> Result<Json<Message>> {
    profile::send_verification(&caller).await?;
    Ok(message("We have emailed you a link."))
}

#[derive(Deserialize, JsonSchema)]
struct ConfirmEmail {
    /// The token from the mailed link.
    token: Secret,
    /// The account's password. Not needed with its access token, or with a session that did not come by hand-off.
    password: Option<Secret>,
}

async fn confirm_email(visit: Visit, Json(body): Json<ConfirmEmail>) -> Result<Json<Message>> {
    let signed_in = if body.password.is_none() { vec![guards::account(&visit).await?] } else { vec![] };
    profile::confirm_email(&visit.context, &body.token, &signed_in, &body.password.unwrap_or_default()).await?;
    Ok(message("Your email address is confirmed."))
}

async fn list_devices(caller: Caller) -> Result<Json<Paged<Device>>> {
    devices::list(&caller).await.map(Paged::whole).map(Json)
}

async fn end_others(caller: Caller) -> Result<Json<Message>> {
    devices::end_others(&caller).await?;
    Ok(message("Your other devices are signed out."))
}

async fn end_device(caller: Caller, Path(id): Path<SignInId>) -> Result<Json<Message>> {
    devices::end(&caller, id).await?;
    Ok(message("That device is signed out."))
}
