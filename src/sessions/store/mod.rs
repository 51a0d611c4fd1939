//! The SQL of sign-ins, sessions and tokens.

pub mod refresh_tokens;
pub mod sessions;
pub mod sign_ins;
pub mod signing_keys;
