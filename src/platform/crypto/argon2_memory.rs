//! Runs Argon2 in memory that a hashing thread keeps from one hash to the next.

use argon2::{Argon2, Block};

use crate::platform::error::{Error, Result};

/// Argon2's working memory, kept between hashes by each hashing thread.
pub type Memory = Vec<Block>;

pub(super) fn run_argon2(
    argon2: &Argon2,
    input: &[u8],
    salt: &[u8],
    out: &mut [u8],
    memory: &mut Memory,
) -> Result<()> {
    let blocks = argon2.params().block_count();
    if memory.len() < blocks {
        *memory = Vec::new();
        memory.resize(blocks, Block::new());
    }
    argon2.hash_password_into_with_memory(input, salt, out, &mut memory[..blocks]).map_err(Error::internal)
}
