//! Sends each step of a flow to its provider's code.

use base64::Engine;

use super::client::{Flow, Profile, TIMEOUT};
use super::{github, google};
use crate::accounts::Provider;
use crate::platform::crypto::token::Digest;
use crate::platform::error::Result;
use crate::platform::values::local_path::with_query;
use crate::platform::values::password::Secret;

impl Flow<'_> {
    pub async fn authorization_url(&self, state: &Secret) -> Result<String> {
        let client = self.client()?;
        let (endpoint, scope) = match self.provider {
            Provider::Google => (google::discover(self).await?.authorization_endpoint, "openid email profile"),
            Provider::GitHub => (format!("{}/login/oauth/authorize", self.config.github_url), "read:user user:email"),
        };
        let challenge = base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(Digest::of_token(&self.verifier).0);
        let query = [
            ("response_type", "code"),
            ("client_id", &client.id),
            ("redirect_uri", &self.callback_url),
            ("scope", scope),
            ("state", state.expose()),
            ("nonce", &self.nonce),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        Ok(with_query(&endpoint, &query))
    }

    pub async fn profile(&self, code: &Secret) -> Result<Profile> {
        let fetch = async {
            match self.provider {
                Provider::Google => google::profile(self, code).await,
                Provider::GitHub => github::profile(self, code).await,
            }
        };
        tokio::time::timeout(TIMEOUT * 2, fetch).await.map_err(|error| self.down(error))?
    }
}
