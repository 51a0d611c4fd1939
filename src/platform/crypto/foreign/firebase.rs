//! Firebase's scrypt: the project's signer key, encrypted with AES-256-CTR under a key derived from the password.
//!
//! The signer key is a secret of the project, so it is not stored. CTR encrypts by XOR with a key stream; we store that
//! stream, which is the hash XOR the signer key, as `$firebase-scrypt$ln=14,r=8$salt$stream`.

use aws_lc_rs::cipher::{AES_256, EncryptingKey, EncryptionContext, UnboundCipherKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::parsing::{MIN_KEY_BYTES, damaged, from_base64};
use super::scrypt::Cost;
use crate::platform::crypto::token;

pub const NAME: &str = "firebase-scrypt";

/// The "password hash parameters" of a Firebase project.
#[derive(Clone)]
pub struct FirebaseConfig {
    signer_key: Vec<u8>,
    salt_separator: Vec<u8>,
    cost: Cost,
}

impl FirebaseConfig {
    /// The key and the separator are in base 64. A refusal repeats none of the values.
    pub fn new(signer_key: &str, salt_separator: &str, rounds: &str, mem_cost: &str) -> Result<Self, String> {
        let wrong = |name: &str| format!("Firebase's hash parameter {name} is missing or damaged.");
        let signer_key = from_base64(signer_key).filter(|key| key.len() >= MIN_KEY_BYTES);
        let signer_key = signer_key.ok_or_else(|| wrong("base64_signer_key"))?;
        let salt_separator = from_base64(salt_separator).ok_or_else(|| wrong("base64_salt_separator"))?;
        let rounds = rounds.parse().map_err(|_| wrong("rounds"))?;
        let mem_cost = mem_cost.parse().map_err(|_| wrong("mem_cost"))?;
        Ok(Self { signer_key, salt_separator, cost: Cost::new(mem_cost, rounds, 1)? })
    }

    /// Combines a person's salt and hash, both in base 64, into one text that can be checked without this
    /// configuration.
    pub fn stored_hash(&self, salt: &str, hash: &str) -> Result<String, String> {
        let (Some(salt), Some(hash)) = (from_base64(salt), from_base64(hash)) else {
            return Err(damaged("Firebase"));
        };
        if hash.len() != self.signer_key.len() {
            return Err("This hash is damaged, or was not made with these Firebase hash parameters.".into());
        }
        let stream = Vec::from_iter(hash.iter().zip(&self.signer_key).map(|(hash, key)| hash ^ key));
        let salt = STANDARD_NO_PAD.encode([salt.as_slice(), &self.salt_separator].concat());
        let params = self.cost.0;
        Ok(format!("${NAME}$ln={},r={}${salt}${}", params.log_n(), params.r(), STANDARD_NO_PAD.encode(stream)))
    }
}

/// Reads the text that Firebase's console shows, or the JSON that its API gives.
impl std::str::FromStr for FirebaseConfig {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        fn bare(text: &str) -> &str {
            text.trim().trim_matches(['"', '\''])
        }
        let pairs = text.split([',', '\n', '\r', '{', '}']).filter_map(|pair| pair.split_once(':'));
        let value_of =
            |names: &[&str]| pairs.clone().find(|(name, _)| names.contains(&bare(name))).map(|pair| bare(pair.1));
        let required = |names: &[&str]| {
            value_of(names).ok_or_else(|| {
                format!(
                    "Firebase's hash parameters lack {}. Copy all of “hash_config {{ … }}” from the Firebase console: \
                     Authentication, Users, the menu above the list, Password hash parameters.",
                    names[0]
                )
            })
        };
        if value_of(&["algorithm"]).is_some_and(|algorithm| algorithm != "SCRYPT") {
            return Err("Of Firebase's hash algorithms, only its own SCRYPT can be checked.".into());
        }
        Self::new(
            required(&["base64_signer_key", "signerKey"])?,
            required(&["base64_salt_separator", "saltSeparator"])?,
            required(&["rounds"])?,
            required(&["mem_cost", "memoryCost"])?,
        )
    }
}

pub(super) struct Hash {
    cost: Cost,
    salt: Vec<u8>,
    expected_stream: Vec<u8>,
}

impl Hash {
    pub fn is_costly(&self) -> bool {
        self.cost.is_high()
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        self.key_stream(password).is_some_and(|stream| token::constant_time_eq(stream, &self.expected_stream))
    }

    fn key_stream(&self, password: &[u8]) -> Option<Vec<u8>> {
        let key = self.cost.derive(password, &self.salt, 32)?;
        let cipher = EncryptingKey::ctr(UnboundCipherKey::new(&AES_256, &key).ok()?).ok()?;
        let mut stream = vec![0; self.expected_stream.len()];
        cipher.less_safe_encrypt(&mut stream, EncryptionContext::Iv128([0; 16].into())).ok()?;
        Some(stream)
    }
}

pub(super) fn parse(parts: &[&str]) -> Result<Hash, String> {
    let read = || {
        let [parameters, salt, stream] = *parts else { return None };
        let (log_n, r) = parameters.strip_prefix("ln=")?.split_once(",r=")?;
        let stream = from_base64(stream).filter(|stream| stream.len() >= MIN_KEY_BYTES)?;
        Some((log_n.parse().ok()?, r.parse().ok()?, from_base64(salt)?, stream))
    };
    let (log_n, r, salt, expected_stream) = read().ok_or_else(|| damaged("Firebase"))?;
    Ok(Hash { cost: Cost::new(log_n, r, 1)?, salt, expected_stream })
}
