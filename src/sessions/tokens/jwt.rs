//! Access tokens.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize, PublicKeyComponents};
use aws_lc_rs::signature::KeyPair as _;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::accounts::UserType;
use crate::platform::config::secrets::RotatingSecret;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::{AccountId, RealmId, SignInId, TenantId};
use crate::platform::values::password::Secret;

pub const ACCESS: &str = "access";

#[derive(Debug, Serialize, Deserialize)]
pub struct Claims {
    pub iss: String,
    pub aud: String,
    pub sub: AccountId,
    pub fid: Option<TenantId>,
    pub ut: UserType,
    pub did: String,
    pub sid: SignInId,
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

/// Who `token` says made it, if it is a JWT. Nothing is checked, so this must never let a request in.
pub fn unverified_issuer(token: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Payload {
        iss: String,
    }
    let json = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
    serde_json::from_slice::<Payload>(&json).ok().map(|payload| payload.iss)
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
    /// Empty for a shared secret.
    pub public: Vec<PublicKey>,
}

/// A JSON Web Key.
#[derive(Clone, Serialize, schemars::JsonSchema)]
pub struct PublicKey {
    kid: String,
    kty: &'static str,
    alg: &'static str,
    #[serde(rename = "use")]
    usage: &'static str,
    n: String,
    e: String,
}

/// A new RSA key, as PKCS #8.
pub fn new_private_key() -> Result<Vec<u8>> {
    let pair = KeyPair::generate(KeySize::Rsa2048).map_err(Error::internal)?;
    pair.as_der().map(|der| der.as_ref().to_vec()).map_err(Error::internal)
}

impl JwtKeys {
    pub fn shared_secret(secrets: &RotatingSecret, issuer: &str) -> Result<Self> {
        let verifying = secrets.all().map(|secret| DecodingKey::from_secret(secret.expose().as_bytes()));
        Ok(Self {
            header: Header::new(Algorithm::HS256),
            signing: EncodingKey::from_secret(secrets.current.expose().as_bytes()).map_err(Error::internal)?,
            verifying: verifying.collect::<Result<_, _>>().map_err(Error::internal)?,
            validation: validation(Algorithm::HS256, issuer),
            public: Vec::new(),
        })
    }

    /// From ids and private keys. The first one signs.
    pub fn key_pairs(keys: &[(String, Vec<u8>)], issuer: &str) -> Result<Self> {
        let publish = |(kid, private): &(String, Vec<u8>)| {
            let pair = KeyPair::from_pkcs8(private).map_err(Error::internal)?;
            let parts = PublicKeyComponents::<Vec<u8>>::from(pair.public_key());
            let n = URL_SAFE_NO_PAD.encode(parts.n);
            let e = URL_SAFE_NO_PAD.encode(parts.e);
            Ok(PublicKey { kid: kid.clone(), kty: "RSA", alg: "RS256", usage: "sig", n, e })
        };
        let public = keys.iter().map(publish).collect::<Result<Vec<_>>>()?;
        let verifying = public.iter().map(|key| DecodingKey::from_rsa_components(&key.n, &key.e));
        let (kid, private) = keys.first().ok_or_else(|| Error::internal("there is no signing key"))?;
        let pem = format!("-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----\n", STANDARD.encode(private));
        Ok(Self {
            header: Header { kid: Some(kid.clone()), ..Header::new(Algorithm::RS256) },
            signing: EncodingKey::from_rsa_pem(pem.as_bytes()).map_err(Error::internal)?,
            verifying: verifying.collect::<Result<_, _>>().map_err(Error::internal)?,
            validation: validation(Algorithm::RS256, issuer),
            public,
        })
    }

    /// Whether `token` names a key that is not among these.
    pub fn lacks_key_of(&self, token: &str) -> bool {
        let named = jsonwebtoken::decode_header(token).ok().and_then(|header| header.kid);
        named.is_some_and(|kid| self.public.iter().all(|key| key.kid != kid))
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
