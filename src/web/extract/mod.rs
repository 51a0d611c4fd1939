//! What a handler can take as its arguments. Each refuses bad input with one of our own errors.

pub mod authority;
mod fields;
mod json;
mod link_token;
mod path;

pub use self::fields::{Form, Query};
pub use self::json::Json;
pub use self::link_token::LinkToken;
pub use self::path::{OneDomain, Path};
