//! The second factor.

use axum::Json;
use axum::response::{IntoResponse, Response};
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
use crate::web::input::Sent;
use crate::web::middleware::guards;
use crate::web::route::{Access, Hosts, Route, api};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let (guest, account) = (api(Hosts::Both, Access::Guest), api(Hosts::Both, Access::Account));
    let routes = [
        guest
            .post("/auth/2fa/setup", set_up)
            .doc("Begin setting up, signed in or with a challenge")
            .body::<SetUp>()
            .ok::<Enrolment>(),
        guest.post("/auth/2fa/confirm", confirm).doc("Turn the second factor on").body::<Confirm>().ok::<Confirmed>(),
        guest.post("/auth/2fa/challenge", answer).doc("Finish a login with a code").body::<Answer>().ok::<Tokens>(),
        account
            .post("/auth/2fa/recovery-codes", replace_codes)
            .doc("Replace the recovery codes")
            .body::<BothFactors>()
            .ok::<Confirmed>(),
        account
            .post("/auth/2fa/disable", disable)
            .doc("Turn the second factor off")
            .body::<BothFactors>()
            .ok::<Message>(),
    ];
    routes.map(Route::limited).into()
}

#[derive(Deserialize, JsonSchema)]
struct SetUp {
    /// Needed when signed in, and with a challenge that came from switching tenant.
    password: Option<Secret>,
    /// From `TWO_FACTOR_SETUP_REQUIRED`.
    challenge: Option<Secret>,
}

#[derive(Serialize, JsonSchema)]
struct Enrolment {
    secret: String,
    otpauth_url: String,
}

async fn set_up(visit: Visit, Sent(body): Sent<SetUp>) -> Result<Json<Enrolment>> {
    let begun = match &body.challenge {
        Some(challenge) => {
            enrolment::set_up_during_login(&visit, challenge, visit.mode(), body.password.as_ref()).await?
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

async fn confirm(visit: Visit, Sent(body): Sent<Confirm>) -> Result<Response> {
    let code = Code::parse(&body.code).field("code");
    let Some(challenge) = &body.challenge else {
        let caller = guards::account(&visit).await?;
        let codes = two_factor::confirm(&caller, &code?).await?;
        visit.rekey(&caller).await?;
        return Ok(Json(Confirmed { recovery_codes: exposed(&codes), tokens: None }).into_response());
    };
    let (codes, step) = enrolment::confirm_during_login(&visit, challenge, visit.mode(), &code?).await?;
    match Tokens::of(&visit, step).await {
        // The codes are shown only once, so they come along with the next challenge.
        Err(next @ Error::Challenged { .. }) => {
            let mut envelope = Envelope::from(&next);
            envelope.data.get_or_insert_default()["recovery_codes"] = exposed(&codes).into();
            Ok(errors::stamp(&next, Json(envelope)))
        }
        tokens => Ok(Json(Confirmed { recovery_codes: exposed(&codes), tokens: Some(tokens?) }).into_response()),
    }
}

#[derive(Deserialize, JsonSchema)]
struct Answer {
    /// From `TWO_FACTOR_REQUIRED`.
    challenge: Secret,
    /// From the app, or a recovery code.
    code: Secret,
}

async fn answer(visit: Visit, Sent(body): Sent<Answer>) -> Result<Json<Tokens>> {
    let code = Code::parse(&body.code).field("code")?;
    Tokens::of(&visit, login::with_second_factor(&visit, &body.challenge, visit.mode(), &code).await?).await.map(Json)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct BothFactors {
    password: Secret,
    code: Secret,
}

async fn replace_codes(caller: Caller, Sent(body): Sent<BothFactors>) -> Result<Json<Confirmed>> {
    let codes = two_factor::replace_recovery_codes(&caller, &body.password, &body.code).await?;
    Ok(Json(Confirmed { recovery_codes: exposed(&codes), tokens: None }))
}

async fn disable(caller: Caller, Sent(body): Sent<BothFactors>) -> Result<Json<Message>> {
    two_factor::disable(&caller, &body.password, &body.code).await?;
    Ok(message("Two-factor authentication is off."))
}
