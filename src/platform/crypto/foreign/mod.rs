//! Password hashes that other systems made, checked the way their makers did: on the typed bytes, with no pepper.
//!
//! Each format's cost is limited to about one second of one core, because anyone who knows an account's address can
//! make the server check its hash.

mod argon2;
mod bcrypt;
mod crypt;
mod digest;
mod firebase;
mod parsing;
mod pbkdf2;
mod scrypt;
#[cfg(test)]
mod tests;
mod wordpress;

pub use self::argon2::{affordable_argon2, argon2_params};
use self::bcrypt::Input;
pub use self::firebase::FirebaseConfig;
use super::argon2_memory::Memory;

/// A hash in a known format, at a cost that we can afford.
pub struct ForeignHash(Scheme);

enum Scheme {
    Argon2(argon2::Hash),
    Bcrypt(bcrypt::Hash),
    Digest(digest::Hash),
    Firebase(firebase::Hash),
    Pbkdf2(pbkdf2::Hash),
    Phpass(crypt::Phpass),
    Scrypt(scrypt::Hash),
    ShaCrypt(crypt::ShaCrypt),
}

impl ForeignHash {
    /// A refusal never repeats the text, which may be a password in the clear.
    pub fn parse(text: &str) -> Result<Self, String> {
        use Input;
        if text.contains(char::is_control) {
            return Err("A password hash cannot contain control characters.".into());
        }
        let parts: Vec<_> = text.split('$').collect();
        let after = |prefix: &str| &text[prefix.len()..];
        let scheme = match parts.as_slice() {
            ["", "2a" | "2b" | "2y", ..] => Scheme::Bcrypt(bcrypt::parse(text, Input::Password)?),
            ["", "wp", _, ..] => Scheme::Bcrypt(bcrypt::parse(after("$wp"), Input::WordPress)?),
            ["bcrypt", "", _, ..] => Scheme::Bcrypt(bcrypt::parse(after("bcrypt$"), Input::Password)?),
            ["bcrypt_sha256", "", _, ..] => Scheme::Bcrypt(bcrypt::parse(after("bcrypt_sha256$"), Input::Sha256Hex)?),
            ["", "argon2id" | "argon2i" | "argon2d", ..] => Scheme::Argon2(argon2::parse(text)?),
            ["argon2", _, ..] => Scheme::Argon2(argon2::parse(after("argon2"))?),
            ["", "6", rest @ ..] => Scheme::ShaCrypt(crypt::parse_sha_crypt(rest)?),
            ["", "P" | "H", rest] => Scheme::Phpass(crypt::parse_phpass(rest)?),
            [name @ ("pbkdf2_sha256" | "pbkdf2_sha1"), rest @ ..] => Scheme::Pbkdf2(pbkdf2::parse_django(name, rest)?),
            ["", name, rest @ ..] if name.starts_with("pbkdf2") => Scheme::Pbkdf2(pbkdf2::parse_phc(name, rest)?),
            [whole] if pbkdf2::is_aspnet(whole) => Scheme::Pbkdf2(pbkdf2::parse_aspnet(whole)?),
            ["scrypt", rest @ ..] if !rest.is_empty() => Scheme::Scrypt(scrypt::parse_django(rest)?),
            ["", firebase::NAME, rest @ ..] => Scheme::Firebase(firebase::parse(rest)?),
            ["md5", salt, hex] => Scheme::Digest(digest::parse(digest::Algorithm::Md5, salt, hex)?),
            ["sha1", salt, hex] => Scheme::Digest(digest::parse(digest::Algorithm::Sha1, salt, hex)?),
            [hex] if digest::is_bare_md5(hex) => Scheme::Digest(digest::parse(digest::Algorithm::Md5, "", hex)?),
            _ => {
                return Err(
                    "This is not a password hash in a known format, such as bcrypt, Argon2, PBKDF2 or scrypt. \
                            Without a hash, the person can use password reset."
                        .into(),
                );
            }
        };
        Ok(Self(scheme))
    }

    /// Whether a check can take longer than one of our own hashes with default settings, which is about a sixth of a
    /// second.
    pub fn is_costly(&self) -> bool {
        match &self.0 {
            Scheme::Argon2(hash) => hash.is_costly(),
            Scheme::Bcrypt(hash) => hash.is_costly(),
            Scheme::Digest(_) => false,
            Scheme::Firebase(hash) => hash.is_costly(),
            Scheme::Pbkdf2(hash) => hash.is_costly(),
            Scheme::Phpass(hash) => hash.is_costly(),
            Scheme::Scrypt(hash) => hash.is_costly(),
            Scheme::ShaCrypt(hash) => hash.is_costly(),
        }
    }

    pub fn verify(&self, password_as_typed: &str, memory: &mut Memory) -> bool {
        let password = password_as_typed.as_bytes();
        match &self.0 {
            Scheme::Argon2(hash) => hash.verify(password, memory),
            Scheme::Bcrypt(hash) => hash.verify(password),
            Scheme::Digest(hash) => hash.verify(password),
            Scheme::Firebase(hash) => hash.verify(password),
            Scheme::Pbkdf2(hash) => hash.verify(password),
            Scheme::Phpass(hash) => hash.verify(password),
            Scheme::Scrypt(hash) => hash.verify(password),
            Scheme::ShaCrypt(hash) => hash.verify(password),
        }
    }
}
