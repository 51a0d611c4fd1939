//! Talks to other systems.

pub mod mail;
pub mod user_file;
