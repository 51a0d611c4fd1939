//! Signing in, staying signed in, and signing out.

use axum::http::HeaderMap;
use axum::response::NoContent;
use schemars::JsonSchema;
use serde::Deserialize;

use super::answers::{Message, Tokens, message};
use crate::accounts::Guard;
use crate::login::methods::password::PasswordLogin;
use crate::login::{self, LoginOptions};
use crate::management::me::{self, Me};
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::platform::values::validation::Field;
use crate::sessions::Caller;
use crate::sessions::devices::{self, Scope};
use crate::sessions::tokens::refresh;
use crate::web::extract::Json;
use crate::web::guards::same_site::may_hide_cookies;
use crate::web::headers::is_navigation;
use crate::web::responses::DocumentedAs;
use crate::web::route::{Access, Hosts, Route, api, protocol};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [open, guest, account] = [Access::Open, Access::Guest, Access::Account].map(|access| api(Hosts::Both, access));
    vec![
        protocol(Hosts::Both, Access::Guest)
            .get("/sanctum/csrf-cookie", csrf_cookie)
            .summary("Get the CSRF token for cookie mode"),
        guest.post("/auth/login", sign_in).rate_limited().summary("Sign in with a password"),
        open.post("/auth/refresh", renew).rate_limited().summary("Trade a refresh token for new tokens"),
        account.post("/auth/logout", sign_out).signs_out().summary("Sign out"),
        account.get("/auth/me", show_me).quiet().summary("The signed-in account"),
    ]
}

async fn csrf_cookie(visit: Visit, headers: HeaderMap) -> Result<NoContent> {
    // A link from another site may arrive without the session cookie. A guest's cookie must not be set over it.
    if visit.bearer.is_none() && !(is_navigation(&headers) && may_hide_cookies(&visit, &headers)) {
        visit.browser().await?.csrf_token();
    }
    Ok(NoContent)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(!default)]
struct Login {
    /// The account's email address. Send either `email` or `username`.
    email: Option<String>,
    username: Option<String>,
    password: Secret,
    /// Your name for this installation of the app. It comes back as the `did` claim.
    device_id: Option<String>,
    /// Keeps the browser signed in after its session ends. Cookie mode only.
    remember: Option<bool>,
    /// Ends the account's other API sign-ins first.
    revoke_previous: Option<bool>,
    guard: Option<Guard>,
}

async fn sign_in(visit: Visit, Json(body): Json<Login>) -> Result<Json<Tokens>> {
    let name = body.email.filter(|email| !email.trim().is_empty()).or(body.username).unwrap_or_default();
    let device = visit.opened_browser().and_then(|browser| browser.known_device());
    let attempt = PasswordLogin::parse(&name, &body.password, body.guard, device)?;
    let options = LoginOptions {
        mode: visit.mode(),
        remember: body.remember.unwrap_or_default(),
        device_id: LoginOptions::parse_device_id(body.device_id.as_deref()).field("device_id")?,
        revoke_previous: body.revoke_previous.unwrap_or_default(),
    };
    Tokens::of(&visit, login::sign_in(&visit.context, &attempt, options).await?).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct Refresh {
    refresh_token: Option<Secret>,
    /// Another spelling of `refresh_token`. Send either one.
    #[serde(rename = "refreshToken")]
    other_spelling: Option<Secret>,
}

async fn renew(visit: Visit, headers: HeaderMap, Json(body): Json<Refresh>) -> Result<Json<Tokens>> {
    let key = headers.get("idempotency-key").map(|key| key.as_bytes()).filter(|key| !key.is_empty());
    let token = body.refresh_token.or(body.other_spelling);
    let token = token.ok_or_else(|| Error::invalid("refresh_token", "The field refresh_token is required."))?;
    let (caller, tokens) = refresh::refresh(&visit.context, &token, key).await?;
    Tokens::new(&caller, Some(&tokens)).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
struct Logout {
    /// Which sign-ins to end. `all` if left out.
    scope: Option<Scope>,
}

async fn sign_out(visit: Visit, caller: Caller, Json(body): Json<Logout>) -> Result<Json<Message>> {
    devices::sign_out(&caller, body.scope.unwrap_or(Scope::All).into()).await?;
    if let Some(browser) = visit.opened_browser() {
        browser.forget(caller.sign_in.account.guard, Error::Unauthenticated).await?;
    }
    Ok(message("You are signed out."))
}

/// `Me` borrows from the caller and cannot be returned, so it is serialized here.
async fn show_me(caller: Caller) -> Result<DocumentedAs<Json<Me<'static>>>> {
    Ok(DocumentedAs::new(Json(me::describe(&caller).await?)))
}
