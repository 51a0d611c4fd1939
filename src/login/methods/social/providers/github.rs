//! GitHub, through OAuth 2 and its REST API.

use reqwest::header::HeaderMap;
use serde::Deserialize;

use super::client::{Flow, Profile, http};
use crate::platform::config::outside::{GITHUB_COM, OAuthConfig};
use crate::platform::error::Result;
use crate::platform::values::password::Secret;

const MAX_PAGES: u32 = 10;
const ENTERPRISE_SERVER_HEADER: &str = "x-github-enterprise-version";

/// GitHub reports a refusal with status 200 too.
#[derive(Deserialize)]
struct TokenResponse {
    access_token: Option<Secret>,
    error: Option<String>,
}

#[derive(Deserialize)]
struct User {
    id: u64,
    login: String,
    name: Option<String>,
    avatar_url: Option<String>,
}

#[derive(Deserialize)]
struct Address {
    email: String,
    primary: bool,
    verified: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Edition {
    /// People there can verify their address, so they are sent back to do so.
    GitHubCom,
    /// Checks no address. Some installations call every address verified, so their word is not taken.
    EnterpriseServer,
    /// Another host, such as Enterprise Cloud's on ghe.com. An address that it calls verified is vouched for.
    Other,
}

impl Edition {
    fn of(config: &OAuthConfig, headers: &HeaderMap) -> Self {
        if headers.contains_key(ENTERPRISE_SERVER_HEADER) || config.github_api_url.ends_with("/api/v3") {
            Self::EnterpriseServer
        } else if config.github_url == GITHUB_COM {
            Self::GitHubCom
        } else {
            Self::Other
        }
    }

    fn accepts(self, address: &Address) -> bool {
        self != Self::GitHubCom || self.vouches_for(address)
    }

    fn vouches_for(self, address: &Address) -> bool {
        self != Self::EnterpriseServer && address.verified == Some(true)
    }
}

pub async fn profile(flow: &Flow<'_>, code: &Secret) -> Result<Profile> {
    let client = flow.client()?;
    let config = flow.config;
    let form =
        [flow.token_request(code), vec![("client_id", &client.id), ("client_secret", client.secret.expose())]].concat();
    let granted: TokenResponse =
        flow.fetch(http()?.post(format!("{}/login/oauth/access_token", config.github_url)).form(&form)).await?;
    let token = granted.access_token.ok_or_else(|| flow.refused(granted.error.unwrap_or_default()))?;
    let get = |path: &str| {
        http().map(|http| http.get(format!("{}{path}", config.github_api_url)).bearer_auth(token.expose()))
    };

    let response = flow.send(get("/user")?).await?;
    let edition = Edition::of(config, response.headers());
    let user: User = response.json().await.map_err(|error| flow.down(error))?;
    // The profile's own `email` may be missing, and does not say whether it is verified.
    let mut primary = None;
    for page in 1..=MAX_PAGES {
        let addresses: Vec<Address> = flow.fetch(get(&format!("/user/emails?page={page}"))?).await?;
        let last = addresses.is_empty();
        primary = addresses.into_iter().find(|address| address.primary);
        if last || primary.is_some() {
            break;
        }
    }
    let address = primary.filter(|address| edition.accepts(address));
    Ok(Profile {
        subject: user.id.to_string(),
        vouched: address.as_ref().is_some_and(|address| edition.vouches_for(address)),
        email: address.map(|address| address.email),
        name: user.name.or(Some(user.login)),
        avatar: user.avatar_url,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::config::outside::github_api_url_for;

    #[test]
    fn github_com_refuses_an_unverified_address_and_enterprise_server_vouches_for_none() {
        for (edition, verified, accepted, vouched) in [
            (Edition::GitHubCom, Some(true), true, true),
            (Edition::GitHubCom, Some(false), false, false),
            (Edition::GitHubCom, None, false, false),
            (Edition::EnterpriseServer, Some(true), true, false),
            (Edition::EnterpriseServer, Some(false), true, false),
            (Edition::Other, Some(true), true, true),
            (Edition::Other, Some(false), true, false),
        ] {
            let address = Address { email: "pat@example.com".into(), primary: true, verified };
            let verdict = (edition.accepts(&address), edition.vouches_for(&address));
            assert_eq!(verdict, (accepted, vouched), "{edition:?}, {verified:?}");
        }
    }

    #[test]
    fn the_web_address_alone_gives_the_api_and_the_edition() {
        for (url, api, edition) in [
            ("https://github.com", "https://api.github.com", Edition::GitHubCom),
            ("https://octo.ghe.com", "https://api.octo.ghe.com", Edition::Other),
            ("https://git.example.com:8443", "https://git.example.com:8443/api/v3", Edition::EnterpriseServer),
        ] {
            let config = OAuthConfig {
                google: None,
                google_issuer: String::new(),
                github: None,
                github_url: url.into(),
                github_api_url: github_api_url_for(url),
            };
            assert_eq!((config.github_api_url.as_str(), Edition::of(&config, &HeaderMap::new())), (api, edition));
        }
    }
}
