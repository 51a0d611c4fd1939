//! Argon2 as a PHC string.

use argon2::{Algorithm, Argon2, Params, PasswordHash, Version};

use super::parsing::{check_cost, damaged};
use crate::platform::crypto::argon2_memory::{Memory, run_argon2};
use crate::platform::crypto::token;

const MAX_KIB: u64 = 128 * 1024;
const MAX_KIB_PASSES: u64 = 1024 * 1024;
const MAX_LANES: u64 = 64;

pub(super) struct Hash {
    argon2: Argon2<'static>,
    salt: Vec<u8>,
    expected: Vec<u8>,
}

impl Hash {
    pub fn is_costly(&self) -> bool {
        let params = self.argon2.params();
        u64::from(params.m_cost()) * u64::from(params.t_cost()) > MAX_KIB_PASSES / 4
    }

    pub fn verify(&self, password: &[u8], memory: &mut Memory) -> bool {
        let mut output = vec![0; self.expected.len()];
        run_argon2(&self.argon2, password, &self.salt, &mut output, memory).is_ok()
            && token::constant_time_eq(output, &self.expected)
    }
}

/// Refuses parameters that would take too much memory or time to check.
pub fn affordable_argon2(params: &Params) -> Result<(), String> {
    let memory = u64::from(params.m_cost());
    check_cost("Argon2 memory cost in KiB", memory, MAX_KIB)?;
    check_cost("Argon2 cost in KiB times passes", memory * u64::from(params.t_cost()), MAX_KIB_PASSES)?;
    check_cost("number of Argon2 lanes", params.p_cost(), MAX_LANES)
}

/// The parameters of a PHC string, which must state its costs: the library would fill in defaults of its own.
pub fn argon2_params(hash: &PasswordHash) -> Option<Params> {
    let [memory, passes, lanes] = ["m", "t", "p"].map(|name| hash.params.get_decimal(name));
    let stated = memory.is_some() && passes.is_some();
    // The library multiplies the lanes before it checks their range.
    if !stated || lanes? > Params::MAX_P_COST {
        return None;
    }
    Params::try_from(hash).ok()
}

pub(super) fn parse(text: &str) -> Result<Hash, String> {
    let read = || {
        let hash = PasswordHash::new(text).ok()?;
        let algorithm: Algorithm = hash.algorithm.as_str().parse().ok()?;
        // Hashes from before version 1.3 state no version.
        let version = hash.version.map_or(Ok(Version::V0x10), Version::try_from).ok()?;
        Some((algorithm, version, argon2_params(&hash)?, hash.salt?, hash.hash?))
    };
    let (algorithm, version, params, salt, expected) = read().ok_or_else(|| damaged("Argon2"))?;
    if !params.keyid().is_empty() {
        return Err("This hash was made with a pepper that this server does not have. \
                    If it comes from another Tenantry, add that one's pepper to PASSWORD_PEPPER_PREVIOUS."
            .into());
    }
    affordable_argon2(&params)?;
    let salt: &[u8] = salt.as_ref();
    Ok(Hash {
        argon2: Argon2::new(algorithm, version, params),
        salt: salt.to_vec(),
        expected: expected.as_bytes().to_vec(),
    })
}
