//! Access tokens.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::config::secrets::Rotating;
use crate::domain::account::UserType;
use crate::domain::error::{Error, Result};
use crate::domain::ids::{AccountId, GrantId, RealmId, TenantId};
use crate::domain::password::Secret;

pub const ACCESS: &str = "access";

#[derive(Debug, Serialize, Deserialize)]
pub struct Claims {
    pub iss: String,
    pub aud: String,
    pub sub: AccountId,
    pub fid: Option<TenantId>,
    pub ut: UserType,
    pub did: String,
    pub sid: GrantId,
    pub jti: Uuid,
    pub iat: i64,
    pub exp: i64,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub act: Option<Acting>,
}

/// Who is really behind an impersonation token (RFC 8693).
#[derive(Debug, Serialize, Deserialize)]
pub struct Acting {
    pub sub: AccountId,
}

pub fn audience(realm: RealmId) -> String {
    realm.tenant().map_or("central".into(), |tenant| tenant.to_string())
}

impl Claims {
    /// The realm that the token was issued for.
    pub fn realm(&self) -> Option<RealmId> {
        if self.aud == "central" { Some(RealmId::CENTRAL) } else { self.aud.parse().ok().map(RealmId) }
    }
}

pub struct JwtKeys {
    header: Header,
    signing: EncodingKey,
    verifying: Vec<DecodingKey>,
    validation: Validation,
}

impl JwtKeys {
    pub fn shared_secret(secrets: &Rotating, issuer: &str) -> Result<Self> {
        let verifying = secrets.all().map(|secret| DecodingKey::from_secret(secret.expose().as_bytes()));
        Ok(Self {
            header: Header::new(Algorithm::HS256),
            signing: EncodingKey::from_secret(secrets.current.expose().as_bytes()).map_err(Error::internal)?,
            verifying: verifying.collect::<Result<_, _>>().map_err(Error::internal)?,
            validation: validation(Algorithm::HS256, issuer),
        })
    }

    pub fn sign(&self, claims: &Claims) -> Result<Secret> {
        jsonwebtoken::encode(&self.header, claims, &self.signing).map(Secret::new).map_err(Error::internal)
    }

    /// Checks signature, issuer and type. Expiry and audience are the caller's to check: they get answers of their own.
    pub fn verify(&self, token: &str) -> Option<Claims> {
        let decode = |key| jsonwebtoken::decode::<Claims>(token, key, &self.validation).ok();
        self.verifying.iter().find_map(decode).map(|data| data.claims).filter(|claims| claims.kind == ACCESS)
    }
}

fn validation(algorithm: Algorithm, issuer: &str) -> Validation {
    let mut validation = Validation::new(algorithm);
    validation.set_issuer(&[issuer]);
    validation.set_required_spec_claims(&["iss", "aud", "sub", "exp"]);
    validation.validate_exp = false;
    validation.validate_aud = false;
    validation
}
