//! What all providers share: the parameters of a flow, and the HTTP calls.

use std::sync::OnceLock;
use std::time::Duration;

use serde::de::DeserializeOwned;

use crate::accounts::Provider;
use crate::platform::config::outside::{OAuthClient, OAuthConfig};
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;

pub(super) const TIMEOUT: Duration = Duration::from_secs(8);

/// What a provider says of the person.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Profile {
    pub subject: String,
    pub email: Option<String>,
    /// Whether the provider is an authority on that address, rather than repeating what the person typed.
    pub vouched: bool,
    pub name: Option<String>,
    pub avatar: Option<String>,
}

/// One sign-in at one provider.
pub struct Flow<'a> {
    pub config: &'a OAuthConfig,
    pub provider: Provider,
    pub callback_url: String,
    pub verifier: Secret,
    pub nonce: String,
}

impl Flow<'_> {
    pub(super) fn client(&self) -> Result<&OAuthClient> {
        match self.provider {
            Provider::Google => self.config.google.as_ref().ok_or(Error::NotFound),
            Provider::GitHub => self.config.github.as_ref().ok_or(Error::NotFound),
        }
    }

    pub(super) fn token_request<'a>(&'a self, code: &'a Secret) -> Vec<(&'static str, &'a str)> {
        let verifier = self.verifier.expose();
        vec![
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &self.callback_url),
            ("code_verifier", verifier),
        ]
    }

    pub(super) fn down(&self, cause: impl std::fmt::Display) -> Error {
        Error::ProviderUnavailable(format!("{}: {cause}", self.provider))
    }

    /// `why` is for the operator's log; the person is only told that it did not work.
    pub(super) fn refused(&self, why: impl std::fmt::Display) -> Error {
        tracing::warn!(provider = %self.provider, why = why.to_string(), "a provider did not confirm a sign-in");
        Error::BadRequest(format!("{} did not confirm who you are. Please try again.", self.provider.label()))
    }

    pub(super) async fn fetch<T: DeserializeOwned>(&self, request: reqwest::RequestBuilder) -> Result<T> {
        self.send(request).await?.json().await.map_err(|error| self.down(error))
    }

    /// Fails on any status but 200.
    pub(super) async fn send(&self, request: reqwest::RequestBuilder) -> Result<reqwest::Response> {
        let response = request.header("accept", "application/json").send().await.map_err(|error| self.down(error))?;
        match response.status().as_u16() {
            200 => Ok(response),
            status @ (400 | 401 | 403) => Err(self.refused(format!("status {status} from {}", response.url()))),
            status => Err(self.down(format!("status {status} from {}", response.url()))),
        }
    }
}

/// Made on first use, since it loads the system's certificates.
pub(super) fn http() -> Result<&'static reqwest::Client> {
    static CLIENT: OnceLock<reqwest::Result<reqwest::Client>> = OnceLock::new();
    let build = || {
        let builder = reqwest::Client::builder().user_agent("tenantry").timeout(TIMEOUT).pool_max_idle_per_host(0);
        builder.redirect(reqwest::redirect::Policy::none()).build()
    };
    CLIENT.get_or_init(build).as_ref().map_err(Error::internal)
}
