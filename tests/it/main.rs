//! Tests through the real router and a real PostgreSQL, one file per capability.
#![allow(clippy::unwrap_used)]

mod access_table;
mod browser_sessions;
mod central_login;
mod command_line;
mod cookie_mode;
mod devices;
mod hosts;
mod import;
mod isolation;
mod joining;
mod lockout;
mod mail;
mod management;
mod password_reset;
mod passwords;
mod permissions;
mod profile;
mod proxy;
mod refresh;
mod remember_me;
mod support;
mod tokens;
mod two_factor;
mod upkeep;
