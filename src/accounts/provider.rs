//! The providers of social sign-in.

use crate::platform::config::outside::OAuthConfig;
use crate::platform::values::macros::word_enum;

word_enum!(Provider { Google = "google", GitHub = "github" });

impl Provider {
    /// The providers that the operator has configured.
    pub fn offered(config: &OAuthConfig) -> Vec<Self> {
        let mut offered = Vec::new();
        for (provider, client) in [(Self::Google, &config.google), (Self::GitHub, &config.github)] {
            if client.is_some() {
                offered.push(provider);
            }
        }
        offered
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Google => "Google",
            Self::GitHub => "GitHub",
        }
    }
}
