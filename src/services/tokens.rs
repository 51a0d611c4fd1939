//! Mints the access token for a grant.

use uuid::Uuid;

use super::Caller;
use crate::crypto::jwt::{self, Acting, Claims};
use crate::domain::error::Result;
use crate::domain::password::Secret;

pub struct AccessToken {
    pub token: Secret,
    pub expires_in: i64,
}

pub struct Tokens {
    pub access: AccessToken,
    pub refresh: Secret,
}

pub(super) async fn access_token(caller: &Caller) -> Result<AccessToken> {
    let (app, grant, account) = (&caller.app, &caller.grant, &caller.identity.account);
    let iat = app.now().unix_timestamp();
    // An impersonation has no refresh token, so its one access token lasts as long as it does.
    let exp = match grant.impersonator_id {
        Some(_) => grant.expires_at.unix_timestamp(),
        None => iat + app.config.access_ttl.whole_seconds(),
    };
    let claims = Claims {
        iss: app.config.site.central_origin(),
        aud: jwt::audience(caller.identity.realm.id()),
        sub: account.id,
        fid: account.tenant_id,
        ut: account.user_type(),
        did: grant.device_id.clone(),
        sid: grant.id,
        jti: Uuid::new_v4(),
        iat,
        exp,
        kind: jwt::ACCESS.into(),
        act: grant.impersonator_id.map(|sub| Acting { sub }),
    };
    Ok(AccessToken { token: super::signing_keys::current(app).await?.sign(&claims)?, expires_in: exp - iat })
}
