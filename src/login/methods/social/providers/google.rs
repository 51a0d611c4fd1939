//! Google, through OpenID Connect.

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::Deserialize;
use serde_json::Value;

use super::client::{Flow, Profile, http};
use crate::platform::error::Result;
use crate::platform::values::password::Secret;

#[derive(Deserialize)]
pub struct Discovery {
    issuer: String,
    pub authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: Option<String>,
    jwks_uri: String,
}

#[derive(Deserialize)]
struct TokenResponse {
    access_token: Secret,
    id_token: Secret,
}

#[derive(Deserialize)]
struct Keys {
    keys: Vec<Value>,
}

#[derive(Deserialize)]
struct Person {
    sub: String,
    nonce: Option<String>,
    email: Option<String>,
    /// A boolean, or the same as a string.
    #[serde(default)]
    email_verified: Value,
    /// The Google Workspace domain.
    hd: Option<String>,
    name: Option<String>,
    picture: Option<String>,
}

pub async fn discover(flow: &Flow<'_>) -> Result<Discovery> {
    let issuer = &flow.config.google_issuer;
    let discovery: Discovery = flow.fetch(http()?.get(format!("{issuer}/.well-known/openid-configuration"))).await?;
    if discovery.issuer.trim_end_matches('/') == issuer {
        Ok(discovery)
    } else {
        Err(flow.down("it names an issuer other than GOOGLE_ISSUER"))
    }
}

pub async fn profile(flow: &Flow<'_>, code: &Secret) -> Result<Profile> {
    let client = flow.client()?;
    let discovery = discover(flow).await?;
    let request = http()?.post(&discovery.token_endpoint).basic_auth(&client.id, Some(client.secret.expose()));
    let granted: TokenResponse = flow.fetch(request.form(&flow.token_request(code))).await?;
    let mut person = verify(flow, &discovery, &granted.id_token).await?;
    if person.email.is_none()
        && let Some(endpoint) = discovery.userinfo_endpoint
    {
        let fuller: Person = flow.fetch(http()?.get(endpoint).bearer_auth(granted.access_token.expose())).await?;
        person =
            if fuller.sub == person.sub { fuller } else { return Err(flow.refused("userinfo is about someone else")) };
    }
    // Anyone can make a Google account on an outside address, and keep it after the mailbox has changed hands.
    let gmail = person.email.as_ref().is_some_and(|email| email.to_lowercase().ends_with("@gmail.com"));
    let verified = person.email_verified == true || person.email_verified == "true";
    let vouched = verified && (gmail || person.hd.is_some_and(|domain| !domain.is_empty()));
    Ok(Profile { subject: person.sub, email: person.email, vouched, name: person.name, avatar: person.picture })
}

async fn verify(flow: &Flow<'_>, discovery: &Discovery, id_token: &Secret) -> Result<Person> {
    let mut validation = Validation::new(Algorithm::RS256);
    validation.set_required_spec_claims(&["iss", "aud", "sub", "exp"]);
    validation.set_issuer(&[&discovery.issuer, discovery.issuer.trim_start_matches("https://")]);
    validation.set_audience(&[&flow.client()?.id]);

    let published: Keys = flow.fetch(http()?.get(&discovery.jwks_uri)).await?;
    let mut keys = published
        .keys
        .into_iter()
        .filter_map(|key| DecodingKey::from_jwk(&serde_json::from_value::<Jwk>(key).ok()?).ok());
    let person = keys.find_map(|key| jsonwebtoken::decode::<Person>(id_token.expose(), &key, &validation).ok());
    let person = person.map(|token| token.claims).filter(|person| person.nonce.as_ref() == Some(&flow.nonce));
    person.ok_or_else(|| flow.refused("the ID token has a wrong signature, issuer, audience, expiry or nonce"))
}
