//! The SQL of the logs.

pub mod attempts;
pub mod audit;
pub mod statistics;
