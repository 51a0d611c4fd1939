//! Random tokens, and the hashes under which they are stored.

use aws_lc_rs::digest::{Context, SHA256};
use subtle::ConstantTimeEq;

use crate::platform::values::password::Secret;

/// A SHA-256 hash: all that the database ever learns of a token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::finish([bytes.as_ref()].into_iter())
    }

    pub fn of_token(token: &Secret) -> Self {
        Self::of(token.expose())
    }

    /// Each part goes in with its length, so that moving a boundary changes the hash.
    pub fn of_parts(parts: &[&[u8]]) -> Self {
        let lengths: Vec<_> = parts.iter().map(|part| (part.len() as u64).to_be_bytes()).collect();
        Self::finish(lengths.iter().zip(parts).flat_map(|(length, part)| [&length[..], part]))
    }

    fn finish<'a>(chunks: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut context = Context::new(&SHA256);
        chunks.for_each(|chunk| context.update(chunk));
        let mut bytes = [0; 32];
        bytes.copy_from_slice(context.finish().as_ref());
        Self(bytes)
    }
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("AWS-LC aborts rather than fail to give random bytes");
    bytes
}

/// 256 random bits as 64 hex digits.
pub fn random() -> Secret {
    Secret::new(hex::encode(random_bytes::<32>()))
}

/// Compares in constant time.
pub fn constant_time_eq(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    a.as_ref().ct_eq(b.as_ref()).into()
}
