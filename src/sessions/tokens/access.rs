//! Mints the access token for a sign-in.

use uuid::Uuid;

use super::jwt::{self, Acting, Claims};
use super::signing_keys;
use crate::platform::error::Result;
use crate::platform::values::password::Secret;
use crate::sessions::caller::Caller;

pub struct AccessToken {
    pub token: Secret,
    pub expires_in: i64,
}

pub struct Tokens {
    pub access: AccessToken,
    pub refresh: Secret,
}

pub async fn access_token(caller: &Caller) -> Result<AccessToken> {
    let app = &caller.app;
    let sign_in = &caller.sign_in;
    let account = &caller.identity.account;
    let iat = app.now().unix_timestamp();
    // An impersonation has no refresh token, so its one access token lasts as long as it does.
    let exp = match sign_in.impersonator_id {
        Some(_) => sign_in.expires_at.unix_timestamp(),
        None => iat + app.config.access_ttl.whole_seconds(),
    };
    let claims = Claims {
        iss: app.config.site.central_origin(),
        aud: jwt::audience(caller.identity.realm.id()),
        sub: account.id,
        fid: account.tenant_id,
        ut: account.user_type(),
        did: sign_in.device_id.clone(),
        sid: sign_in.id,
        jti: Uuid::new_v4(),
        iat,
        exp,
        kind: jwt::ACCESS.into(),
        act: sign_in.impersonator_id.map(|sub| Acting { sub }),
    };
    Ok(AccessToken { token: signing_keys::current(app).await?.sign(&claims)?, expires_in: exp - iat })
}
