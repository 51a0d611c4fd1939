//! The device cookie. A browser that has signed in to an account before has a count of failures of its own,
//! so a stranger who locks the account does not keep that browser out.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as B64;

use crate::accounts::Account;
use crate::platform::Context;
use crate::platform::crypto::token;

const PART: usize = 16;
const MOST_ACCOUNTS: usize = 8;

/// A random id, and a signature over it for each account that the browser has signed in to, newest first.
#[derive(Clone)]
pub struct KnownDevice(Vec<u8>);

/// Under the shorter name, platform accounts' cookies were once given to custom domains too. Those must not count.
fn purpose(account: &Account) -> &'static str {
    if account.is_platform() { "known device of a platform account" } else { "known device" }
}

impl KnownDevice {
    pub fn parse(cookie: &str) -> Option<Self> {
        let plausible = |bytes: &Vec<u8>| {
            bytes.len().is_multiple_of(PART) && (2..=MOST_ACCOUNTS + 1).contains(&(bytes.len() / PART))
        };
        B64.decode(cookie).ok().filter(plausible).map(Self)
    }

    pub fn id(&self) -> &[u8] {
        &self.0[..PART]
    }

    fn signatures(&self) -> impl Iterator<Item = &[u8]> {
        self.0[PART..].chunks(PART)
    }

    /// The epoch is signed too, so a change of password forgets every device. So is a custom domain's name: the domain
    /// sees its cookies, and they must count nowhere else.
    fn signed_parts<'a>(&'a self, context: &'a Context, account: &'a Account, epoch: &'a [u8]) -> Vec<&'a [u8]> {
        let mut parts = vec![self.id(), account.id.0.as_bytes(), epoch];
        parts.extend(context.host.custom_domain().map(str::as_bytes));
        parts
    }

    pub fn knows(&self, context: &Context, account: &Account) -> bool {
        let epoch = account.epoch.to_be_bytes();
        let parts = self.signed_parts(context, account, &epoch);
        self.signatures().any(|tag| context.app.keyring.verify(purpose(account), &parts, tag))
    }

    /// The cookie for a browser that has just signed in to `account`.
    pub fn cookie_with(known: Option<Self>, context: &Context, account: &Account) -> String {
        let device = known.unwrap_or_else(|| Self(token::random_bytes::<PART>().to_vec()));
        let epoch = account.epoch.to_be_bytes();
        let tag = context.app.keyring.sign(purpose(account), &device.signed_parts(context, account, &epoch));
        let others = device.signatures().filter(|other| **other != tag[..PART]).take(MOST_ACCOUNTS - 1);
        B64.encode([device.id(), &tag[..PART]].into_iter().chain(others).collect::<Vec<_>>().concat())
    }
}
