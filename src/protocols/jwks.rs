//! The public keys with which a service checks our RS256 access tokens (RFC 7517).

use crate::platform::error::Result;
use crate::sessions::tokens::jwt::PublicKey;
use crate::sessions::tokens::signing_keys;
use crate::web::extract::Json;
use crate::web::route::{Access, Hosts, Route, protocol};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let open = protocol(Hosts::Both, Access::Open);
    vec![open.get("/.well-known/jwks.json", public_keys).summary("The keys that check RS256 tokens")]
}

#[derive(serde::Serialize, schemars::JsonSchema)]
struct KeySet {
    keys: Vec<PublicKey>,
}

async fn public_keys(visit: Visit) -> Result<Json<KeySet>> {
    Ok(Json(KeySet { keys: signing_keys::current(&visit.context.app).await?.public.clone() }))
}
