//! scrypt as Django writes it, and the limits on its cost.

use super::parsing::{MIN_KEY_BYTES, check_cost, damaged, from_base64};
use crate::platform::crypto::token;

const MAX_KIB: u64 = 128 * 1024;
/// N times r times p.
const MAX_WORK: u64 = 1 << 21;
/// With a small N, setting up the blocks is most of the work.
const MAX_BLOCKS: u64 = 1024;

#[derive(Clone, Copy)]
pub(super) struct Cost(pub scrypt::Params);

impl Cost {
    pub fn new(log_n: u8, r: u32, p: u32) -> Result<Self, String> {
        let n = 2u64.saturating_pow(log_n.into());
        let blocks = u64::from(r) * u64::from(p);
        check_cost("scrypt r times p", blocks, MAX_BLOCKS)?;
        check_cost("scrypt memory cost in KiB", n.saturating_mul(r.into()) / 8, MAX_KIB)?;
        check_cost("scrypt N times r times p", n.saturating_mul(blocks), MAX_WORK)?;
        match scrypt::Params::new(log_n, r, p) {
            Ok(params) if log_n > 0 => Ok(Self(params)),
            _ => Err(damaged("scrypt")),
        }
    }

    pub fn is_high(self) -> bool {
        self.0.n() * u64::from(self.0.r() * self.0.p()) > MAX_WORK / 6
    }

    pub fn derive(self, password: &[u8], salt: &[u8], length: usize) -> Option<Vec<u8>> {
        let mut key = vec![0; length];
        scrypt::scrypt(password, salt, &self.0, &mut key).ok()?;
        Some(key)
    }
}

pub(super) struct Hash {
    cost: Cost,
    salt: String,
    expected: Vec<u8>,
}

impl Hash {
    pub fn is_costly(&self) -> bool {
        self.cost.is_high()
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        let key = self.cost.derive(password, self.salt.as_bytes(), self.expected.len());
        key.is_some_and(|key| token::constant_time_eq(key, &self.expected))
    }
}

/// `scrypt$N$salt$r$p$key`
pub(super) fn parse_django(parts: &[&str]) -> Result<Hash, String> {
    let [n, salt, r, p, key] = *parts else { return Err(damaged("scrypt")) };
    match (n.parse::<u64>(), r.parse(), p.parse(), from_base64(key)) {
        (Ok(n), Ok(r), Ok(p), Some(expected)) if n.is_power_of_two() && expected.len() >= MIN_KEY_BYTES => {
            Ok(Hash { cost: Cost::new(n.ilog2() as u8, r, p)?, salt: salt.into(), expected })
        }
        _ => Err(damaged("scrypt")),
    }
}
