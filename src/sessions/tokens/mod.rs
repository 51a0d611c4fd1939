//! What an app holds: a short-lived access token, and a refresh token that is replaced at each use.

mod access;
pub mod jwt;
pub mod refresh;
pub mod signing_keys;

pub use self::access::{AccessToken, Tokens, access_token};
