//! Who may do what: the permission engine, roles, API keys, and the types that prove a right to manage.
//!
//! [`permissions::Rules::decide`] decides every permission. A use case that takes a [`Staff`], an [`Owner`] or a
//! [`CentralAdmin`] cannot be reached without the check that makes one.

pub mod api_keys;
mod central_admin;
mod checks;
mod manager;
mod owner;
pub mod permissions;
pub mod roles;
mod staff;
pub mod store;

pub use self::central_admin::CentralAdmin;
pub use self::manager::Manager;
pub use self::owner::Owner;
pub use self::staff::{Need, Staff};
