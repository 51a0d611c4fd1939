//! PBKDF2 as Django writes it, as a PHC string, and as ASP.NET Identity packs it.

use std::num::NonZeroU32;

use aws_lc_rs::pbkdf2;

use super::parsing::{MIN_KEY_BYTES, check_cost, damaged, from_base64};

#[derive(Clone, Copy)]
enum Digest {
    Sha1,
    Sha256,
    Sha512,
}

impl Digest {
    fn algorithm(self) -> pbkdf2::Algorithm {
        match self {
            Self::Sha1 => pbkdf2::PBKDF2_HMAC_SHA1,
            Self::Sha256 => pbkdf2::PBKDF2_HMAC_SHA256,
            Self::Sha512 => pbkdf2::PBKDF2_HMAC_SHA512,
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
            Self::Sha512 => 64,
        }
    }

    fn max_iterations(self) -> u32 {
        match self {
            Self::Sha1 | Self::Sha256 => 2_000_000,
            Self::Sha512 => 1_000_000,
        }
    }
}

pub(super) struct Hash {
    digest: Digest,
    iterations: NonZeroU32,
    salt: Vec<u8>,
    expected: Vec<u8>,
}

impl Hash {
    fn new(digest: Digest, iterations: u32, salt: &[u8], key: &[u8]) -> Result<Self, String> {
        let iterations = NonZeroU32::new(iterations).ok_or_else(|| damaged("PBKDF2"))?;
        if key.len() < MIN_KEY_BYTES {
            return Err(damaged("PBKDF2"));
        }
        check_cost("cost in PBKDF2 iterations", iterations.get(), digest.max_iterations())?;
        // Only the key's first block is checked. It is enough to prove the password, and each further block would take
        // all the iterations again.
        let expected = key[..key.len().min(digest.bytes())].to_vec();
        Ok(Self { digest, iterations, salt: salt.to_vec(), expected })
    }

    pub fn is_costly(&self) -> bool {
        self.iterations.get() > self.digest.max_iterations() / 6
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        pbkdf2::verify(self.digest.algorithm(), self.iterations, &self.salt, password, &self.expected).is_ok()
    }
}

/// `pbkdf2_sha256$iterations$salt$key`, where the salt is text.
pub(super) fn parse_django(name: &str, parts: &[&str]) -> Result<Hash, String> {
    let digest = if name == "pbkdf2_sha1" { Digest::Sha1 } else { Digest::Sha256 };
    let [iterations, salt, key] = *parts else { return Err(damaged("PBKDF2")) };
    match (iterations.parse(), from_base64(key)) {
        (Ok(iterations), Some(key)) if key.len() == digest.bytes() => {
            Hash::new(digest, iterations, salt.as_bytes(), &key)
        }
        _ => Err(damaged("PBKDF2")),
    }
}

/// `$pbkdf2-sha256$i=iterations,l=length$salt$key`. passlib writes the bare number of iterations.
pub(super) fn parse_phc(name: &str, parts: &[&str]) -> Result<Hash, String> {
    let digest = match name {
        "pbkdf2" | "pbkdf2-sha1" => Digest::Sha1,
        "pbkdf2-sha256" => Digest::Sha256,
        "pbkdf2-sha512" => Digest::Sha512,
        _ => return Err("PBKDF2 can be checked with SHA-1, SHA-256 and SHA-512 only.".into()),
    };
    let [parameters, salt, key] = *parts else { return Err(damaged("PBKDF2")) };
    let iterations = parameters.split(',').find_map(|pair| pair.strip_prefix("i=")).unwrap_or(parameters);
    match (iterations.parse(), from_base64(salt), from_base64(key)) {
        (Ok(iterations), Some(salt), Some(key)) => Hash::new(digest, iterations, &salt, &key),
        _ => Err(damaged("PBKDF2")),
    }
}

/// Recognises a hash of ASP.NET Identity. Version 3 begins with the bytes 1, 0, 0, 0. Version 2 is a zero and 48 more
/// bytes.
pub(super) fn is_aspnet(text: &str) -> bool {
    text.starts_with("AQAAAA") || from_base64(text).is_some_and(|bytes| bytes.len() == 49 && bytes[0] == 0)
}

pub(super) fn parse_aspnet(text: &str) -> Result<Hash, String> {
    let bytes = from_base64(text).unwrap_or_default();
    let unpacked = match bytes.split_first() {
        Some((0, rest)) => rest.split_at_checked(16).map(|(salt, key)| (Digest::Sha1, 1000, salt, key)),
        Some((1, rest)) => unpack_aspnet_v3(rest),
        _ => None,
    };
    let (digest, iterations, salt, key) = unpacked.ok_or_else(|| damaged("ASP.NET Identity"))?;
    Hash::new(digest, iterations, salt, key)
}

/// The digest, the iterations and the salt's length as big-endian numbers, then the salt and the key.
fn unpack_aspnet_v3(bytes: &[u8]) -> Option<(Digest, u32, &[u8], &[u8])> {
    let (digest, rest) = bytes.split_first_chunk()?;
    let (iterations, rest) = rest.split_first_chunk()?;
    let (salt_length, rest) = rest.split_first_chunk()?;
    let digest = *[Digest::Sha1, Digest::Sha256, Digest::Sha512].get(u32::from_be_bytes(*digest) as usize)?;
    let (salt, key) = rest.split_at_checked(u32::from_be_bytes(*salt_length) as usize)?;
    Some((digest, u32::from_be_bytes(*iterations), salt, key))
}
