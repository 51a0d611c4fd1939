//! The middleware that enforces the [`Access`](super::route::Access) that each route declares.

mod api;
mod caller;
mod csrf;
mod page;
pub mod protect;
pub mod rate_limit;
pub mod same_site;

pub use self::caller::{account, by_bearer, by_session, central_admin, deciding_bearer};
pub use self::page::to_login;
