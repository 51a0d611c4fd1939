//! What this repository's tests reach for. Not an interface.

pub use crate::access::CentralAdmin;
pub use crate::management::first_admin;
pub use crate::management::people::{admins, users};
pub use crate::management::tenants::{central as tenants, domains};
pub use crate::platform::config::Config;
pub use crate::platform::database::embedded::Embedded;
pub use crate::platform::realms::Realm;
pub use crate::platform::{App, upkeep};
pub use crate::sessions::proof::Way;
pub use crate::startup::{open_app, routes};
pub use crate::web::WebService;
