//! Password hashes: NFKC, then HMAC-SHA-256 under the pepper over password and salt, then Argon2id.
//!
//! A hash is a PHC string whose `keyid` parameter names the pepper.

use argon2::{Algorithm, Argon2, KeyId, Params, ParamsBuilder, PasswordHash, Version};
use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as B64;

use super::argon2_memory::{Memory, run_argon2};
use super::foreign::{self, ForeignHash};
use super::keyring::{fingerprint, mac};
use super::token;
use crate::platform::config::secrets::RotatingSecret;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::{Password, Secret};

const LANES: u32 = 3;

/// The result of checking a password against a stored hash.
#[derive(Debug, PartialEq, Clone, Copy)]
pub enum Verdict {
    Wrong,
    Right,
    /// Right, but the hash has other parameters, an older pepper or a foreign format.
    RightButOutdated,
}

struct Pepper {
    id: KeyId,
    key: hmac::Key,
}

impl Pepper {
    fn new(secret: &Secret) -> Result<Self> {
        let id = KeyId::new(&fingerprint(secret)[..6]).map_err(Error::internal)?;
        Ok(Self { id, key: hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes()) })
    }

    fn derive(&self, params: &Params, password: &Password, salt: &[u8], memory: &mut Memory) -> Result<[u8; 32]> {
        let peppered = mac(&self.key, &[password.normalized().expose().as_bytes(), salt].concat());
        let mut output = [0; 32];
        run_argon2(
            &Argon2::new(Algorithm::Argon2id, Version::V0x13, params.clone()),
            &peppered,
            salt,
            &mut output,
            memory,
        )?;
        Ok(output)
    }
}

/// A parsed hash in Tenantry's own format, with the pepper that it names.
struct OwnHash<'a> {
    pepper: &'a Pepper,
    params: Params,
    salt: Vec<u8>,
    expected: [u8; 32],
}

pub struct Hasher {
    params: Params,
    /// The current pepper comes first.
    peppers: Vec<Pepper>,
}

impl Hasher {
    pub fn new(peppers: &RotatingSecret, memory_kib: u32, passes: u32) -> Result<Self> {
        let peppers = peppers.all().map(Pepper::new).collect::<Result<Vec<_>>>()?;
        let params = ParamsBuilder::new().m_cost(memory_kib).t_cost(passes).p_cost(LANES).keyid(peppers[0].id).build();
        Ok(Self { params: params.map_err(Error::internal)?, peppers })
    }

    /// The current pepper, as hashes name it.
    pub fn pepper_id(&self) -> String {
        B64.encode(self.params.keyid())
    }

    /// How every hash that needs no replacing begins.
    fn current_prefix(&self) -> String {
        let memory_kib = self.params.m_cost();
        let passes = self.params.t_cost();
        let pepper_id = self.pepper_id();
        format!("$argon2id$v=19$m={memory_kib},t={passes},p={LANES},keyid={pepper_id}$")
    }

    pub fn hash(&self, password: &Password, memory: &mut Memory) -> Result<String> {
        let salt = token::random_bytes::<16>();
        let output = self.peppers[0].derive(&self.params, password, &salt, memory)?;
        Ok(format!("{}{}${}", self.current_prefix(), B64.encode(salt), B64.encode(output)))
    }

    /// With no stored hash it does the same work, so that time does not tell whether there is one.
    pub fn verify(&self, password: &Password, stored: Option<&str>, memory: &mut Memory) -> Result<Verdict> {
        let Some(stored) = stored else {
            return self.hash(password, memory).map(|_| Verdict::Wrong);
        };
        if let Some(OwnHash { pepper, params, salt, expected }) = self.parse_own(stored) {
            let derived = pepper.derive(&params, password, &salt, memory)?;
            if !token::constant_time_eq(derived, expected) {
                return Ok(Verdict::Wrong);
            }
            let is_current = stored.starts_with(&self.current_prefix());
            return Ok(if is_current { Verdict::Right } else { Verdict::RightButOutdated });
        }
        match ForeignHash::parse(stored) {
            Ok(hash) if hash.verify(password.as_typed(), memory) => {
                // WordPress ignores spaces around a password. A stray one must not become part of our new hash.
                let trimmed = password.as_typed().trim_ascii();
                let has_stray_space = trimmed != password.as_typed() && hash.verify(trimmed, memory);
                return Ok(if has_stray_space { Verdict::Right } else { Verdict::RightButOutdated });
            }
            Ok(_) => {}
            Err(cause) => tracing::warn!(cause, "a stored password hash cannot be used"),
        }
        // Do the work of one of our own hashes too: a foreign hash may be cheap, and a quick refusal would reveal that
        // the account exists.
        self.verify(password, None, memory)
    }

    /// Refuses an imported hash unless [`Self::verify`] can check it, at a cost that we can afford.
    pub fn check_importable(&self, hash: &str) -> Result<(), String> {
        match self.parse_own(hash) {
            Some(_) if hash.starts_with(&self.current_prefix()) => Ok(()),
            Some(own) => foreign::affordable_argon2(&own.params),
            None => ForeignHash::parse(hash).map(drop),
        }
    }

    /// `None` unless the hash is in our format and names a pepper that is configured.
    fn parse_own(&self, stored: &str) -> Option<OwnHash<'_>> {
        if !stored.starts_with("$argon2id$v=19$") {
            return None;
        }
        let hash = PasswordHash::new(stored).ok()?;
        let params = foreign::argon2_params(&hash)?;
        let pepper = self.peppers.iter().find(|pepper| pepper.id.as_bytes() == params.keyid())?;
        let salt = hash.salt?;
        let expected = hash.hash?.as_bytes().try_into().ok()?;
        Some(OwnHash { pepper, params, salt: salt.as_ref().to_vec(), expected })
    }
}
