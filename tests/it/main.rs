//! Tests through the real router and a real PostgreSQL, one file per capability.
#![allow(clippy::unwrap_used)]

mod access_table;
mod browser_sessions;
mod central_login;
mod command_line;
mod cookie_mode;
mod devices;
mod domains;
mod faults;
mod hosts;
mod import;
mod isolation;
mod joining;
mod library;
mod lockout;
mod mail;
mod management;
mod moodle;
mod operations;
mod own_databases;
mod parsers;
mod password_reset;
mod passwords;
mod permissions;
mod profile;
mod proxy;
mod refresh;
mod remember_me;
mod signing_keys;
mod support;
mod tokens;
mod two_factor;
mod upkeep;
