//! The device cookie. A browser that has signed in to an account before has a count of failures of its own,
//! so a stranger who locks the account does not keep that browser out.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as B64;

use crate::accounts::Account;
use crate::platform::Context;
use crate::platform::crypto::token;

const PART_BYTES: usize = 16;
const MAX_ACCOUNTS: usize = 8;

/// A random id, and a signature over it for each account that the browser has signed in to, newest first.
#[derive(Clone)]
pub struct KnownDevice(Vec<u8>);

/// The purpose under which the cookie is signed. Platform accounts have their own, because an earlier release gave
/// their cookies to custom domains under "known device", and those cookies must not count.
fn purpose(account: &Account) -> &'static str {
    if account.is_platform() { "known device of a platform account" } else { "known device" }
}

impl KnownDevice {
    pub fn parse(cookie: &str) -> Option<Self> {
        let plausible = |bytes: &Vec<u8>| {
            bytes.len().is_multiple_of(PART_BYTES) && (2..=MAX_ACCOUNTS + 1).contains(&(bytes.len() / PART_BYTES))
        };
        B64.decode(cookie).ok().filter(plausible).map(Self)
    }

    pub fn id(&self) -> &[u8] {
        &self.0[..PART_BYTES]
    }

    fn signatures(&self) -> impl Iterator<Item = &[u8]> {
        self.0[PART_BYTES..].chunks(PART_BYTES)
    }

    /// What a signature covers. It includes the epoch, so that a change of password forgets every device. On a custom
    /// domain it includes the domain's name, because the domain sees its cookies and they must count nowhere else.
    fn signed_parts<'a>(&'a self, context: &'a Context, account: &'a Account, epoch: &'a [u8]) -> Vec<&'a [u8]> {
        let mut parts = vec![self.id(), account.id.0.as_bytes(), epoch];
        parts.extend(context.host.custom_domain().map(str::as_bytes));
        parts
    }

    /// Whether the cookie shows that this browser has signed in to `account` before.
    pub fn knows(&self, context: &Context, account: &Account) -> bool {
        let epoch = account.epoch.to_be_bytes();
        let parts = self.signed_parts(context, account, &epoch);
        self.signatures().any(|tag| context.app.keyring.verify(purpose(account), &parts, tag))
    }

    /// The cookie for a browser that has just signed in to `account`.
    pub fn cookie_with(known: Option<Self>, context: &Context, account: &Account) -> String {
        let device = known.unwrap_or_else(|| Self(token::random_bytes::<PART_BYTES>().to_vec()));
        let epoch = account.epoch.to_be_bytes();
        let tag = context.app.keyring.sign(purpose(account), &device.signed_parts(context, account, &epoch));
        let others = device.signatures().filter(|other| **other != tag[..PART_BYTES]).take(MAX_ACCOUNTS - 1);
        B64.encode([device.id(), &tag[..PART_BYTES]].into_iter().chain(others).collect::<Vec<_>>().concat())
    }
}
