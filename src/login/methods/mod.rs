//! The ways of passing a first factor, one module each.

pub mod moodle;
pub mod password;
pub mod social;
