//! Talks to other systems.

pub mod mail;
