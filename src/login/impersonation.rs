//! Makes the sign-in with which a central admin acts as a user.

use serde::{Deserialize, Serialize};

use super::issue::{self, Impersonator};
use super::progress::LoginStep;
use crate::accounts::{AccountKey, lookup};
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::{AccountId, SignInId};
use crate::sessions::{Caller, Mode, SignedIn, authenticate};

/// A central admin's request to act as a user, with the reason for the audit log.
#[derive(Serialize, Deserialize)]
pub struct Impersonation {
    pub user: AccountId,
    pub admin: AccountId,
    #[serde(rename = "admin_grant")]
    pub admin_sign_in: SignInId,
    pub reason: String,
}

pub async fn begin_session(context: &Context, impersonation: Impersonation) -> Result<LoginStep> {
    let caller = begin(context, impersonation, Mode::Cookie).await?;
    Ok(LoginStep::SignedIn(Box::new(SignedIn { caller, tokens: None, remember_cookie: None })))
}

/// Checks that the admin's own sign-in is still valid, and writes the impersonation's sign-in.
pub async fn begin(context: &Context, asked: Impersonation, mode: Mode) -> Result<Caller> {
    let app = &context.app;
    let admin = authenticate::impersonator(app, AccountKey::admin(asked.admin), asked.admin_sign_in).await?;
    let identity =
        lookup::find_identity(app, &context.realm, AccountKey::web(asked.user)).await?.ok_or(Error::NotFound)?;
    let impersonator = Impersonator { admin, own_sign_in: asked.admin_sign_in };
    issue::impersonate(context, &identity, impersonator, &asked.reason, mode).await
}
