//! Answers that several routes give.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::login::LoginStep;
use crate::management::me::{self, SignedInUser};
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::sessions::{Caller, tokens};
use crate::web::extract::Json;
use crate::web::visit::Visit;

#[derive(Serialize, JsonSchema)]
pub struct Message {
    message: &'static str,
}

impl Message {
    pub fn new(message: &'static str) -> Self {
        Self { message }
    }
}

pub fn message(message: &'static str) -> Json<Message> {
    Json(Message { message })
}

/// The signed-in user and their tokens. In cookie mode there are no tokens, only `user`.
#[derive(Serialize, JsonSchema)]
pub struct Tokens {
    #[schemars(with = "SignedInUser")]
    user: Value,
    #[serde(flatten)]
    pair: Option<Pair>,
}

#[derive(Serialize, JsonSchema)]
struct Pair {
    access_token: String,
    refresh_token: String,
    #[serde(rename = "accessToken")]
    access_token_again: String,
    #[serde(rename = "refreshToken")]
    refresh_token_again: String,
    token_type: &'static str,
    expires_in: i64,
}

impl Tokens {
    pub async fn new(caller: &Caller, tokens: Option<&tokens::Tokens>) -> Result<Self> {
        let pair = tokens.map(|tokens| Pair {
            access_token: tokens.access.token.expose().into(),
            access_token_again: tokens.access.token.expose().into(),
            refresh_token: tokens.refresh.expose().into(),
            refresh_token_again: tokens.refresh.expose().into(),
            token_type: "Bearer",
            expires_in: tokens.access.expires_in,
        });
        Ok(Self { user: serde_json::to_value(me::describe(caller).await?.user).map_err(Error::internal)?, pair })
    }

    /// The answer to a step of a login. In cookie mode, a finished login also starts the browser's session. An
    /// unfinished login becomes an error that carries its challenge.
    pub async fn of(visit: &Visit, step: LoginStep) -> Result<Self> {
        let signed_in = match step {
            LoginStep::SignedIn(signed_in) => signed_in,
            LoginStep::Challenged(step, challenge) => return Err(Error::Challenged { step, challenge }),
        };
        if signed_in.tokens.is_none() {
            visit.browser().await?.sign_in(&signed_in).await?;
        }
        Self::new(&signed_in.caller, signed_in.tokens.as_ref()).await
    }
}

/// The secrets as plain text, to put in an answer.
pub fn exposed(secrets: &[Secret]) -> Vec<String> {
    secrets.iter().map(|secret| secret.expose().to_owned()).collect()
}
