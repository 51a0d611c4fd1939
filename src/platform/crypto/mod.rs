//! Passwords, tokens, signatures and encryption, each a thin layer over a vetted primitive.

mod argon2_memory;
pub mod foreign;
pub mod hash_pool;
pub mod keyring;
pub mod password;
pub mod token;
