//! The second factor.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::answers::{Message, Tokens, exposed, message};
use crate::credentials::totp::Code;
use crate::credentials::two_factor;
use crate::login::{self, enrolment};
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::platform::values::validation::Field;
use crate::sessions::Caller;
use crate::web::errors::{self, Envelope};
use crate::web::extract::Json;
use crate::web::guards;
use crate::web::responses::DocumentedAs;
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let guest = api(Hosts::Both, Access::Guest);
    let account = api(Hosts::Both, Access::Account);
    let routes = [
        guest.post("/auth/2fa/setup", set_up).summary("Begin setting up, signed in or with a challenge"),
        guest.post("/auth/2fa/confirm", confirm).summary("Turn the second factor on"),
        guest.post("/auth/2fa/challenge", answer_challenge).summary("Finish a login with a code"),
        account.post("/auth/2fa/recovery-codes", replace_codes).summary("Replace the recovery codes"),
        account.post("/auth/2fa/disable", disable).summary("Turn the second factor off"),
    ];
    routes.map(Route::rate_limited).into()
}

#[derive(Deserialize, JsonSchema)]
struct SetUp {
    /// The account's password. Needed when signed in, and with a challenge that came from switching tenant.
    password: Option<Secret>,
    /// The challenge from a `TWO_FACTOR_SETUP_REQUIRED` error, if you are not signed in yet.
    challenge: Option<Secret>,
}

#[derive(Serialize, JsonSchema)]
struct Enrolment {
    secret: String,
    otpauth_url: String,
}

async fn set_up(visit: Visit, Json(body): Json<SetUp>) -> Result<Json<Enrolment>> {
    let begun = match &body.challenge {
        Some(challenge) => {
            enrolment::set_up_during_login(&visit.context, challenge, visit.mode(), body.password.as_ref()).await?
        }
        None => two_factor::set_up(&guards::account(&visit).await?, &body.password.unwrap_or_default()).await?,
    };
    Ok(Json(Enrolment { secret: begun.secret.expose().into(), otpauth_url: begun.otpauth_url.expose().into() }))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct Confirm {
    code: Secret,
    challenge: Option<Secret>,
}

#[derive(Serialize, JsonSchema)]
struct Confirmed {
    recovery_codes: Vec<String>,
    #[serde(flatten)]
    tokens: Option<Tokens>,
}

async fn confirm(visit: Visit, Json(body): Json<Confirm>) -> Result<DocumentedAs<Json<Confirmed>>> {
    let code = Code::parse(&body.code).field("code");
    let Some(challenge) = &body.challenge else {
        let caller = guards::account(&visit).await?;
        let codes = two_factor::confirm(&caller, &code?).await?;
        visit.rekey(&caller).await?;
        return Ok(DocumentedAs::new(Json(Confirmed { recovery_codes: exposed(&codes), tokens: None })));
    };
    let (codes, step) = enrolment::confirm_during_login(&visit.context, challenge, visit.mode(), &code?).await?;
    match Tokens::of(&visit, step).await {
        // The codes are shown only once, so they come along with the next challenge.
        Err(next @ Error::Challenged { .. }) => {
            let mut envelope = Envelope::from(&next);
            envelope.data.get_or_insert_default()["recovery_codes"] = exposed(&codes).into();
            Ok(DocumentedAs::new(errors::with_status_of(&next, Json(envelope))))
        }
        tokens => Ok(DocumentedAs::new(Json(Confirmed { recovery_codes: exposed(&codes), tokens: Some(tokens?) }))),
    }
}

#[derive(Deserialize, JsonSchema)]
struct Answer {
    /// The challenge from a `TWO_FACTOR_REQUIRED` error.
    challenge: Secret,
    /// A code from the authenticator app, or a recovery code.
    code: Secret,
}

async fn answer_challenge(visit: Visit, Json(body): Json<Answer>) -> Result<Json<Tokens>> {
    let code = Code::parse(&body.code).field("code")?;
    Tokens::of(&visit, login::with_second_factor(&visit.context, &body.challenge, visit.mode(), &code).await?)
        .await
        .map(Json)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct BothFactors {
    password: Secret,
    code: Secret,
}

async fn replace_codes(caller: Caller, Json(body): Json<BothFactors>) -> Result<Json<Confirmed>> {
    let codes = two_factor::replace_recovery_codes(&caller, &body.password, &body.code).await?;
    Ok(Json(Confirmed { recovery_codes: exposed(&codes), tokens: None }))
}

async fn disable(caller: Caller, Json(body): Json<BothFactors>) -> Result<Json<Message>> {
    two_factor::disable(&caller, &body.password, &body.code).await?;
    Ok(message("Two-factor authentication is off."))
}
