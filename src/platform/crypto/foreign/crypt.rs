//! The two formats that are written in the base 64 of Unix `crypt`: SHA-512 crypt and phpass.

use md5::{Digest, Md5};

use super::parsing::{check_cost, damaged};
use super::wordpress;
use crate::platform::crypto::token;

const MAX_SHA_CRYPT_ROUNDS: u32 = 1_000_000;
/// Every round hashes the password twice, so the work is bounded in SHA-512 blocks as well as in rounds.
const MAX_SHA_CRYPT_BLOCKS: u64 = 3_000_000;
/// The longest password, in three forms, has about 66 MD5 blocks in each round.
const MAX_PHPASS_COST: u32 = 17;
const DIGITS: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

pub(super) struct ShaCrypt {
    rounds: u32,
    salt: String,
    expected: String,
}

impl ShaCrypt {
    pub fn is_costly(&self) -> bool {
        // The longest password has 17 blocks in each round.
        u64::from(self.rounds) * 17 > MAX_SHA_CRYPT_BLOCKS / 6
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        // A digest, the salt, the password twice, and SHA-512's padding.
        let blocks_per_round = (64 + self.salt.len() + 2 * password.len() + 17).div_ceil(128) as u64;
        u64::from(self.rounds) * blocks_per_round <= MAX_SHA_CRYPT_BLOCKS
            && sha_crypt::Params::new(self.rounds).is_ok_and(|params| {
                let digest = sha_crypt::sha512_crypt(password, self.salt.as_bytes(), params);
                token::constant_time_eq(sha_crypt_digits(&digest), &self.expected)
            })
    }
}

pub(super) fn parse_sha_crypt(parts: &[&str]) -> Result<ShaCrypt, String> {
    let (rounds, salt, expected) = match *parts {
        [salt, expected] => (Some(sha_crypt::Params::RECOMMENDED_ROUNDS), salt, expected),
        [rounds, salt, expected] => (rounds.strip_prefix("rounds=").and_then(|n| n.parse().ok()), salt, expected),
        _ => (None, "", ""),
    };
    let is_well_formed = salt.len() <= 16 && expected.len() == 86 && is_digits(expected);
    let rounds = match rounds {
        Some(rounds) if is_well_formed && rounds >= sha_crypt::Params::ROUNDS_MIN => rounds,
        _ => return Err(damaged("SHA-512 crypt")),
    };
    check_cost("cost in SHA-512 crypt rounds", rounds, MAX_SHA_CRYPT_ROUNDS)?;
    Ok(ShaCrypt { rounds, salt: salt.into(), expected: expected.into() })
}

/// Encodes a digest in SHA-512 crypt's byte order: bytes that are 21 apart form a group, and each group is rotated once
/// more than the one before.
fn sha_crypt_digits(digest: &[u8; 64]) -> Vec<u8> {
    let mut ordered = Vec::new();
    for first in 0..21 {
        let mut group = [digest[first], digest[first + 21], digest[first + 42]];
        group.rotate_left(first % 3);
        ordered.extend(group.iter().rev());
    }
    ordered.push(digest[63]);
    to_digits(&ordered)
}

/// The portable hash of WordPress before 6.8, and of phpBB: MD5, 2^cost times.
pub(super) struct Phpass {
    cost: u32,
    salt: String,
    expected: String,
}

impl Phpass {
    pub fn is_costly(&self) -> bool {
        self.cost > MAX_PHPASS_COST - 3
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        let mut forms = wordpress::forms_of(password);
        // Other users of phpass do not trim.
        if password != password.trim_ascii() {
            forms.push(password.to_vec());
        }
        forms.iter().any(|form| token::constant_time_eq(self.digits_of(form), &self.expected))
    }

    fn digits_of(&self, password: &[u8]) -> Vec<u8> {
        let mut digest = Md5::new().chain_update(&self.salt).chain_update(password).finalize();
        for _ in 0..1u32 << self.cost {
            digest = Md5::new().chain_update(digest).chain_update(password).finalize();
        }
        to_digits(&digest)
    }
}

/// `text` has one base-64 digit for the cost, eight for the salt and 22 for the digest.
pub(super) fn parse_phpass(text: &str) -> Result<Phpass, String> {
    if text.len() != 31 || !is_digits(text) {
        return Err(damaged("phpass"));
    }
    let cost = DIGITS.iter().take_while(|digit| **digit != text.as_bytes()[0]).count() as u32;
    check_cost("phpass cost", cost, MAX_PHPASS_COST)?;
    Ok(Phpass { cost, salt: text[1..9].into(), expected: text[9..].into() })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| DIGITS.contains(&byte))
}

/// Encodes in the base 64 of `crypt`: six bits to a digit, with the low bits of the first byte first.
fn to_digits(bytes: &[u8]) -> Vec<u8> {
    let mut digits = Vec::new();
    for group in bytes.chunks(3) {
        let bits = group.iter().rev().fold(0, |bits, byte| bits << 8 | usize::from(*byte));
        digits.extend((0..=group.len()).map(|place| DIGITS[(bits >> (6 * place)) & 63]));
    }
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_password_cannot_multiply_the_cost_of_sha_crypt() {
        let password = "a".repeat(1024);
        let params = sha_crypt::Params::new(180_000).unwrap();
        let digits = sha_crypt_digits(&sha_crypt::sha512_crypt(password.as_bytes(), b"salt", params));
        let hash = parse_sha_crypt(&["rounds=180000", "salt", str::from_utf8(&digits).unwrap()]).unwrap();
        assert!(!hash.verify(password.as_bytes()));
    }
}
