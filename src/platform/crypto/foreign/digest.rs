//! One round of MD5 or SHA-1, as the oldest accounts of Django, Moodle and WordPress have it.

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use md5::{Digest, Md5};

use super::parsing::damaged;
use crate::platform::crypto::token;

#[derive(Clone, Copy)]
pub(super) enum Algorithm {
    Md5,
    Sha1,
}

pub(super) struct Hash {
    algorithm: Algorithm,
    salt: String,
    expected: Vec<u8>,
}

impl Hash {
    pub fn verify(&self, password: &[u8]) -> bool {
        let salted = [self.salt.as_bytes(), password].concat();
        match self.algorithm {
            Algorithm::Md5 => token::constant_time_eq(Md5::digest(salted).as_slice(), &self.expected),
            Algorithm::Sha1 => token::constant_time_eq(digest(&SHA1_FOR_LEGACY_USE_ONLY, &salted), &self.expected),
        }
    }
}

pub(super) fn is_bare_md5(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub(super) fn parse(algorithm: Algorithm, salt: &str, hex: &str) -> Result<Hash, String> {
    let (name, length) = match algorithm {
        Algorithm::Md5 => ("MD5", 16),
        Algorithm::Sha1 => ("SHA-1", 20),
    };
    match hex::decode(hex) {
        Ok(expected) if expected.len() == length => Ok(Hash { algorithm, salt: salt.into(), expected }),
        _ => Err(damaged(name)),
    }
}
