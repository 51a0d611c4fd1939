//! The SQL of imports and exports.

pub mod uploads;
pub mod users;
