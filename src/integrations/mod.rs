//! Talks to other systems.

pub mod mail;
pub mod oauth;
pub mod user_file;
