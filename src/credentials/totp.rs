//! Time-based one-time codes (RFC 6238), and recovery codes.

use totp_rs::{Builder, Secret as Seed};

use crate::platform::crypto::token::{self, Digest};
use crate::platform::values::clock::Time;
use crate::platform::values::ids::AccountId;
use crate::platform::values::password::Secret;

/// The limit for each name in an `otpauth` link, which holds the issuer twice and the account once. A QR code holds
/// under 3,000 bytes, and is hard to scan long before that.
const MAX_LABEL_BYTES: usize = 300;

/// The secret that Tenantry shares with an authenticator app.
pub struct TotpSeed(pub Vec<u8>);

impl TotpSeed {
    pub fn random() -> Self {
        Self(token::random_bytes::<20>().to_vec())
    }

    fn seed(&self) -> Seed {
        Seed::new(self.0.clone().into())
    }

    pub fn base32(&self) -> Secret {
        Secret::new(self.seed().to_base32())
    }

    /// The 30-second step to which `code` belongs, if that is the present step, the one before or the one after.
    pub fn matching_step(&self, code: &Code, now: Time) -> Option<i64> {
        let totp = Builder::new().with_secret(self.seed()).with_skew(1).with_step_duration(30).build().ok()?;
        totp.check(code.0.expose(), now.unix_timestamp().try_into().ok()?)?.try_into().ok()
    }

    /// The link in the QR code. A colon divides issuer from account in it, so colons in `issuer` become spaces.
    pub fn otpauth_url(&self, issuer: &str, account: &str) -> Secret {
        let issuer = encode_label(&issuer.replace(':', " ").split_whitespace().collect::<Vec<_>>().join(" "));
        let account = encode_label(account);
        let secret = self.base32();
        Secret::new(format!("otpauth://totp/{issuer}:{account}?secret={}&issuer={issuer}", secret.expose()))
    }
}

/// Percent-encodes as many whole characters as fit into [`MAX_LABEL_BYTES`].
fn encode_label(text: &str) -> String {
    let mut label = String::new();
    for character in text.chars() {
        let encoded: String = url::form_urlencoded::byte_serialize(character.to_string().as_bytes()).collect();
        let encoded = encoded.replace('+', "%20");
        if label.len() + encoded.len() > MAX_LABEL_BYTES {
            break;
        }
        label.push_str(&encoded);
    }
    label
}

/// A code from an app or a recovery code, without the spaces and hyphens that people type.
pub struct Code(Secret);

impl Code {
    pub fn parse(typed: &Secret) -> Result<Self, String> {
        let code: String = typed.expose().chars().filter(|c| !c.is_whitespace() && *c != '-').take(64).collect();
        if code.is_empty() { Err("Enter a code.".into()) } else { Ok(Self(Secret::new(code.to_lowercase()))) }
    }

    /// Recovery codes have 80 random bits, so a hash salted with the account is enough.
    pub fn recovery_hash(&self, account: AccountId) -> Digest {
        Digest::of_parts(&[account.0.as_bytes(), self.0.expose().as_bytes()])
    }
}

/// Ten new recovery codes, each as it is shown and as it is stored.
pub fn recovery_codes(account: AccountId) -> (Vec<Secret>, Vec<Digest>) {
    const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    let new_code = |_| {
        let plain: String =
            token::random_bytes::<16>().iter().map(|b| char::from(ALPHABET[usize::from(b % 32)])).collect();
        let shown = [&plain[..4], &plain[4..8], &plain[8..12], &plain[12..]].join("-");
        (Secret::new(shown), Code(Secret::new(plain)).recovery_hash(account))
    };
    (0..10).map(new_code).unzip()
}
