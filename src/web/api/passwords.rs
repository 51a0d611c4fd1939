//! Changing and resetting passwords.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::answers::{Message, Tokens, message};
use crate::credentials::{password_change, password_reset};
use crate::login;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::validation::{All, Field};
use crate::web::extract::Json;
use crate::web::guards;
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let guest = api(Hosts::Both, Access::Guest);
    vec![
        guest.post("/auth/forgot-password", forgot).rate_limited().summary("Ask for a reset link"),
        guest.post("/auth/reset-password", reset).rate_limited().summary("Reset a password"),
        (guest.post("/auth/password", change).rate_limited())
            .summary("Change the password, signed in or with a challenge"),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct ForgotPassword {
    email: String,
}

async fn forgot(visit: Visit, Json(body): Json<ForgotPassword>) -> Result<Json<Message>> {
    password_reset::request(&visit.context, SignInName::parse_address(&body.email).field("email")?).await?;
    Ok(message("We have emailed your password reset link."))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct ResetPassword {
    email: String,
    token: Secret,
    password: Secret,
    password_confirmation: Secret,
}

async fn reset(visit: Visit, Json(body): Json<ResetPassword>) -> Result<Json<Message>> {
    let password = NewPassword::confirmed(&body.password, &body.password_confirmation);
    let (email, password) = (Email::parse(&body.email).field("email"), password).all()?;
    password_reset::reset(&visit.context, &email, &body.token, &password).await?;
    Ok(message("Your password has been reset."))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct ChangePassword {
    current_password: Option<Secret>,
    /// A second-factor code; a platform account on a tenant's host needs it.
    code: Option<Secret>,
    /// The challenge from a `PASSWORD_CHANGE_REQUIRED` error, if you are not signed in yet.
    challenge: Option<Secret>,
    password: Secret,
    password_confirmation: Secret,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum PasswordChanged {
    SignedIn(Tokens),
    Done(Message),
}

async fn change(visit: Visit, Json(body): Json<ChangePassword>) -> Result<Json<PasswordChanged>> {
    let new = NewPassword::confirmed(&body.password, &body.password_confirmation);
    if let Some(challenge) = &body.challenge {
        let step = login::with_new_password(&visit.context, challenge, visit.mode(), &new?).await?;
        return Ok(Json(PasswordChanged::SignedIn(Tokens::of(&visit, step).await?)));
    }
    let caller = guards::account(&visit).await?;
    password_change::change(&caller, &body.current_password.unwrap_or_default(), &body.code.unwrap_or_default(), &new?)
        .await?;
    visit.rekey(&caller).await?;
    Ok(Json(PasswordChanged::Done(Message::new("Your password has been changed."))))
}
