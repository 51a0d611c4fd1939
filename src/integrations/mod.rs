//! Talks to other systems.

pub mod dns;
pub mod mail;
pub mod moodle;
pub mod oauth;
pub mod user_file;
