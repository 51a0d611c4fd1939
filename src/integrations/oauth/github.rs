//! GitHub, through OAuth 2 and its REST API.

use serde::Deserialize;

use super::{Flow, Profile, http};
use crate::domain::error::Result;
use crate::domain::password::Secret;

const MOST_PAGES: u32 = 10;

/// GitHub reports a refusal with status 200 too.
#[derive(Deserialize)]
struct Granted {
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
    verified: bool,
}

pub async fn profile(flow: &Flow<'_>, code: &Secret) -> Result<Profile> {
    let (client, config) = (flow.client()?, flow.config);
    let form =
        [flow.token_request(code), vec![("client_id", &client.id), ("client_secret", client.secret.expose())]].concat();
    let granted: Granted =
        flow.fetch(http()?.post(format!("{}/login/oauth/access_token", config.github_url)).form(&form)).await?;
    let token = granted.access_token.ok_or_else(|| flow.refused(granted.error.unwrap_or_default()))?;
    let get = |path: &str| {
        http().map(|http| http.get(format!("{}{path}", config.github_api_url)).bearer_auth(token.expose()))
    };

    let user: User = flow.fetch(get("/user")?).await?;
    // The profile's own `email` may be missing, and does not say whether it is verified.
    let mut primary = None;
    for page in 1..=MOST_PAGES {
        let addresses: Vec<Address> = flow.fetch(get(&format!("/user/emails?page={page}"))?).await?;
        let last = addresses.is_empty();
        primary = addresses.into_iter().find(|address| address.primary);
        if last || primary.is_some() {
            break;
        }
    }
    let email = primary.filter(|address| address.verified).map(|address| address.email);
    Ok(Profile {
        subject: user.id.to_string(),
        vouched: email.is_some(),
        email,
        name: user.name.or(Some(user.login)),
        avatar: user.avatar_url,
    })
}
