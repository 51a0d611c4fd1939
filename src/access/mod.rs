//! Who may do what: the permission engine, roles, API keys, and the types that prove a right to manage.
//!
//! Every permission is decided by [`permissions::Rules::decide`]. It is checked in these places:
//!
//! - A management route declares a [`Need`], and the middleware in `web::guards` calls [`Staff::require`] before the
//!   handler runs.
//! - A use case checks for itself: with [`Staff::require`], or with [`Staff::begin_write`] or [`Staff::begin_change`],
//!   which read the rights again inside the transaction.
//! - A reverse proxy's request to `/auth/verify` is checked by `Caller::require`, in `checks.rs`.
//!
//! An [`Owner`] or a [`CentralAdmin`] proves its right by existing, since a request gets one only by passing a check. A
//! [`Staff`] says who is acting in a tenant; it does not by itself prove any permission.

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
