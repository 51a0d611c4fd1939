//! bcrypt, also of a digest of the password, which is how Django and WordPress get past its 72 bytes.

use aws_lc_rs::{digest, hmac};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::parsing::{check_cost, damaged};
use super::wordpress;

const MAX_COST: u32 = 14;

/// What was given to bcrypt.
#[derive(Clone, Copy)]
pub(super) enum Input {
    Password,
    Sha256Hex,
    WordPress,
}

pub(super) struct Hash {
    text: String,
    input: Input,
    /// How many more doublings of the work the limit would allow.
    headroom: u32,
}

impl Hash {
    pub fn is_costly(&self) -> bool {
        self.headroom < 3
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        let matches = |input: &[u8]| bcrypt::verify(input, &self.text).unwrap_or(false);
        match self.input {
            Input::Password => matches(password),
            Input::Sha256Hex => matches(hex::encode(digest::digest(&digest::SHA256, password)).as_bytes()),
            Input::WordPress => {
                let key = hmac::Key::new(hmac::HMAC_SHA384, b"wp-sha384");
                wordpress::forms_of(password)
                    .iter()
                    .any(|form| matches(STANDARD.encode(hmac::sign(&key, form)).as_bytes()))
            }
        }
    }
}

pub(super) fn parse(text: &str, input: Input) -> Result<Hash, String> {
    let parts = text.parse::<bcrypt::HashParts>().ok().filter(|parts| parts.get_cost() >= 4);
    let cost = parts.ok_or_else(|| damaged("bcrypt"))?.get_cost();
    let limit = match input {
        Input::Password | Input::Sha256Hex => MAX_COST,
        // A check may try two forms of the password.
        Input::WordPress => MAX_COST - 1,
    };
    check_cost("bcrypt cost", cost, limit)?;
    Ok(Hash { text: text.into(), input, headroom: limit - cost })
}
