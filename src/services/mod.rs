//! The use cases, one file each. Pages, the API and the command line all call these.

pub mod admins;
mod app;
pub mod authenticate;
pub mod authority;
pub mod background;
pub mod billing;
mod cache;
mod caller;
pub mod devices;
mod directory;
pub mod export;
pub mod first_admin;
pub mod import;
pub mod login;
pub mod lookup;
mod mail;
pub mod me;
pub mod memberships;
pub mod password_change;
pub mod password_reset;
pub mod profile;
mod provisioning;
mod reauthenticate;
pub mod refresh;
pub mod remember;
pub mod sessions;
mod tasks;
pub mod tenants;
pub mod tokens;
pub mod two_factor;
pub mod users;

pub use app::App;
pub use caller::{Caller, Context, Identity};
