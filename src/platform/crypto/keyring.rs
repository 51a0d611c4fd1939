//! Encryption and signing under `APP_KEY`. Every use names its purpose, so no value works in another's place.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::hmac;

use super::token::{self, Digest};
use crate::platform::config::secrets::RotatingSecret;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;

const ID_LEN: usize = 4;

/// Names a secret without revealing it.
pub fn fingerprint(secret: &Secret) -> [u8; 32] {
    mac(&hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes()), b"fingerprint")
}

pub(super) fn mac(key: &hmac::Key, message: &[u8]) -> [u8; 32] {
    let mut tag = [0; 32];
    tag.copy_from_slice(hmac::sign(key, message).as_ref());
    tag
}

struct Key {
    id: Vec<u8>,
    cipher: LessSafeKey,
    signer: hmac::Key,
}

impl Key {
    fn derive(secret: &Secret) -> Result<Self> {
        let root = hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes());
        let cipher = UnboundKey::new(&AES_256_GCM, &mac(&root, b"encryption")).map_err(Error::internal)?;
        Ok(Self {
            id: fingerprint(secret)[..ID_LEN].to_vec(),
            cipher: LessSafeKey::new(cipher),
            signer: hmac::Key::new(hmac::HMAC_SHA256, &mac(&root, b"signing")),
        })
    }

    fn sign(&self, purpose: &str, parts: &[&[u8]]) -> [u8; 32] {
        mac(&self.signer, &Digest::of_parts(&[&[purpose.as_bytes()], parts].concat()).0)
    }
}

/// The keys derived from `APP_KEY`, which seal and sign, and from `APP_KEY_PREVIOUS`, which only open and verify.
pub struct Keyring {
    current: Key,
    previous: Vec<Key>,
}

impl Keyring {
    pub fn new(secrets: &RotatingSecret) -> Result<Self> {
        let previous = secrets.previous.iter().map(Key::derive).collect::<Result<_>>()?;
        Ok(Self { current: Key::derive(&secrets.current)?, previous })
    }

    /// The id of the current key, with which every newly sealed value begins.
    pub fn current_id(&self) -> &[u8] {
        &self.current.id
    }

    pub fn has_previous(&self) -> bool {
        !self.previous.is_empty()
    }

    fn keys(&self) -> impl Iterator<Item = &Key> {
        std::iter::once(&self.current).chain(&self.previous)
    }

    /// Encrypts with AES-256-GCM. The result is the key's id, the nonce, the ciphertext and the tag.
    pub fn seal(&self, purpose: &str, plain: &[u8]) -> Result<Vec<u8>> {
        let nonce = token::random_bytes::<NONCE_LEN>();
        let mut body = plain.to_vec();
        let cipher = &self.current.cipher;
        cipher
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(purpose), &mut body)
            .map_err(Error::internal)?;
        Ok([&self.current.id, &nonce[..], &body].concat())
    }

    /// Decrypts a sealed value. `None` if it was changed, or sealed for another purpose or under an unknown key.
    pub fn open(&self, purpose: &str, sealed: &[u8]) -> Option<Vec<u8>> {
        let (id, rest) = sealed.split_at_checked(ID_LEN)?;
        let (nonce, body) = rest.split_first_chunk::<NONCE_LEN>()?;
        let key = self.keys().find(|key| key.id == id)?;
        let mut body = body.to_vec();
        let plain = key.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(purpose), &mut body);
        plain.ok().map(|plain| plain.to_vec())
    }

    /// Opens what we stored ourselves, where failure means that a key was dropped too early.
    pub fn open_stored(&self, purpose: &str, sealed: &[u8]) -> Result<Vec<u8>> {
        self.open(purpose, sealed)
            .ok_or_else(|| Error::internal(format!("neither APP_KEY nor APP_KEY_PREVIOUS opens the stored {purpose}")))
    }

    pub fn sign(&self, purpose: &str, parts: &[&[u8]]) -> [u8; 32] {
        self.current.sign(purpose, parts)
    }

    /// The signature under the current key, then under each previous one.
    pub fn signatures(&self, purpose: &str, parts: &[&[u8]]) -> Vec<[u8; 32]> {
        self.keys().map(|key| key.sign(purpose, parts)).collect()
    }

    /// `tag` may be a signature cut to no less than 16 bytes.
    pub fn verify(&self, purpose: &str, parts: &[&[u8]], tag: &[u8]) -> bool {
        (16..=32).contains(&tag.len())
            && self.keys().any(|key| token::constant_time_eq(&key.sign(purpose, parts)[..tag.len()], tag))
    }
}
