//! An account's own name, email address and devices.

use axum::Json;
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
use crate::web::input::{At, Sent};
use crate::web::middleware::guards;
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let (guest, account) = (api(Hosts::Both, Access::Guest), api(Hosts::Both, Access::Account));
    vec![
        account.patch("/auth/me", rename).doc("Change your name").body::<Profile>().ok::<Message>(),
        account
            .post("/auth/email", change_email)
            .limited()
            .doc("Ask to change your email address")
            .body::<ChangeEmail>()
            .ok::<Message>(),
        account
            .post("/auth/email/verification", send_verification)
            .limited()
            .doc("Send a link that confirms your address")
            .ok::<Message>(),
        guest
            .post("/auth/email/verify", confirm_email)
            .limited()
            .doc("Confirm an email address")
            .body::<ConfirmEmail>()
            .ok::<Message>(),
        account.get("/auth/devices", list_devices).doc("Your signed-in devices").ok::<Paged<Device>>(),
        account.delete("/auth/devices", end_others).doc("Sign out all other devices").ok::<Message>(),
        account.delete("/auth/devices/{id}", end_device).doc("Sign out one device").ok::<Message>(),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Profile {
    name: String,
}

async fn rename(caller: Caller, Sent(body): Sent<Profile>) -> Result<Json<Message>> {
    profile::rename(&caller, Name::parse(&body.name).field("name")?).await?;
    Ok(message("Your name has been changed."))
}

#[derive(Deserialize, JsonSchema)]
struct ChangeEmail {
    email: String,
    password: Option<Secret>,
    /// Needed if the second factor is on.
    code: Option<Secret>,
}

async fn change_email(caller: Caller, Sent(body): Sent<ChangeEmail>) -> Result<Json<Message>> {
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
    /// From the mailed link.
    token: Secret,
    /// The account's password, unless the request has its token, or a session that did not come by hand-off.
    password: Option<Secret>,
}

async fn confirm_email(visit: Visit, Sent(body): Sent<ConfirmEmail>) -> Result<Json<Message>> {
    let signed_in = if body.password.is_none() { vec![guards::account(&visit).await?] } else { vec![] };
    profile::confirm_email(&visit, &body.token, &signed_in, &body.password.unwrap_or_default()).await?;
    Ok(message("Your email address is confirmed."))
}

async fn list_devices(caller: Caller) -> Result<Json<Paged<Device>>> {
    devices::list(&caller).await.map(Paged::whole).map(Json)
}

async fn end_others(caller: Caller) -> Result<Json<Message>> {
    devices::end_others(&caller).await?;
    Ok(message("Your other devices are signed out."))
}

async fn end_device(caller: Caller, At(id): At<SignInId>) -> Result<Json<Message>> {
    devices::end(&caller, id).await?;
    Ok(message("That device is signed out."))
}
