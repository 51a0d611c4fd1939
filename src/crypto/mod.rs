//! Passwords, tokens, signatures and encryption, each a thin layer over a vetted primitive.

pub mod foreign;
pub mod hash_pool;
pub mod jwt;
pub mod keyring;
pub mod password;
pub mod token;
pub mod totp;
