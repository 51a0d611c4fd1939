//! Checks a password against each account that a door could mean, under each one's lock.
//!
//! A door has a fixed row of slots. A slot with no account behind it locks and costs time like any other.

use std::sync::Arc;

use super::known_device::KnownDevice;
use crate::accounts::outside_authority::{self, OutsideUser};
use crate::accounts::store::lockouts::{Admission, Lock, Outcome};
use crate::accounts::store::{accounts, credentials, directory};
use crate::accounts::{Account, AccountKey, Authority, Guard, Identity, lookup};
use crate::events::Actor;
use crate::platform::crypto::password::Verdict;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::realms::{self, Realm};
use crate::platform::values::client::Client;
use crate::platform::values::password::Password;
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::{Context, in_transaction};

pub struct PasswordLogin {
    pub name: SignInName,
    pub password: Password,
    pub door: Door,
    pub device: Option<KnownDevice>,
}

/// Which accounts a password is tried against.
pub enum Door {
    /// Those of the host's realm: on this guard, or else on the realm's usual ones.
    Login(Option<Guard>),
    /// One account, which may live in another realm than the host's.
    OneAccount(Realm, Guard),
}

struct Slot {
    /// Where its failures are counted.
    realm: Realm,
    lock: Lock,
    identity: Option<Identity>,
    hash: Option<String>,
    /// An outside authority checks this person's password. There is then no `identity` and no `hash`.
    outside_user: Option<Box<dyn OutsideUser>>,
    /// A tenant's account, tried on central only to tell its holder where to go. It never decides a refusal.
    signpost: bool,
    admission: Option<Admission>,
    outcome: Outcome,
}

pub async fn prove(context: &Context, login: &PasswordLogin) -> Result<Identity> {
    let mut slots = slots(context, login).await?;
    let matched = try_each(context, login, &mut slots).await;
    for (index, slot) in slots.iter().enumerate() {
        if slot.admission == Some(Admission::Admitted) {
            settle(context, slot).await?;
        } else if slot.identity.is_none() && matches!(matched, Ok(Some((winner, _))) if winner < index) {
            // An admin's good login ends the run of failures on the empty slot behind it too.
            in_transaction!(context.app, &slot.realm, |tx| slot.lock.lift(tx));
        }
    }
    let Some((index, verdict)) = matched? else {
        let deciding = slots.iter().rfind(|slot| !slot.signpost);
        let locked = deciding.is_some_and(|slot| slot.admission == Some(Admission::Locked));
        return Err(if locked { Error::AccountLocked } else { Error::InvalidCredentials });
    };
    let slot = slots.swap_remove(index);
    if let Some(user) = &slot.outside_user {
        return user.save_account(context).await;
    }
    let identity = slot.identity.ok_or(Error::InvalidCredentials)?;
    if let Some(old) = slot.hash.filter(|_| verdict == Verdict::RightButOutdated) {
        // If the queue is full, the next login does it.
        if let Ok(new) = context.app.hash_password(&login.password).await {
            in_transaction!(context.app, &slot.realm, |tx| credentials::rehash(tx, identity.home.key(), &old, &new));
        }
    }
    Ok(identity)
}

/// Slots before the one that matches count a failure. Else whoever controls a later slot could guess at them for free.
async fn try_each(context: &Context, login: &PasswordLogin, slots: &mut [Slot]) -> Result<Option<(usize, Verdict)>> {
    let app = &context.app;
    let (mut matched, mut hashes) = (None, 0);
    for (index, slot) in slots.iter_mut().enumerate() {
        let admission = in_transaction!(app, &slot.realm, |tx| slot.lock.admit(tx, app.config.max_login_attempts));
        slot.admission = Some(admission);
        match admission {
            Admission::Busy if !slot.signpost => return Err(Error::TooManyRequests(1)),
            Admission::Admitted if slot.hash.is_some() || slot.outside_user.is_some() => {
                let verdict = match &slot.outside_user {
                    Some(user) => user.verify_password(context, &login.password).await?,
                    None => app.verify_password(&login.password, slot.hash.as_deref()).await?,
                };
                hashes += 1;
                slot.outcome = if verdict == Verdict::Wrong { Outcome::Wrong } else { Outcome::Right };
                if slot.outcome == Outcome::Right {
                    matched = Some((index, verdict));
                    break;
                }
            }
            _ => {}
        }
    }
    if matched.is_none() {
        let open = slots.iter().filter(|slot| !slot.signpost && slot.admission == Some(Admission::Admitted)).count();
        for _ in hashes..open + usize::from(has_signpost(context, login)) {
            app.verify_password(&login.password, None).await?;
        }
    }
    // But whoever has proved a mailbox could reset the password of an admin with that same mailbox anyway.
    let winner = matched.map(|(index, _)| &slots[index]).filter(|slot| !slot.signpost);
    if let Some(winner) = winner.and_then(|slot| slot.identity.clone()).filter(|winner| winner.home.email_verified) {
        for slot in slots.iter_mut().filter(|slot| slot.outcome == Outcome::Wrong) {
            if slot.identity.as_ref().is_some_and(|other| other.home.email.is_same_mailbox(&winner.home.email)) {
                slot.outcome = Outcome::NotChecked;
            }
        }
        return Ok(matched);
    }
    slots.iter_mut().filter(|slot| slot.outcome == Outcome::NotChecked).for_each(|slot| slot.outcome = Outcome::Wrong);
    Ok(matched)
}

async fn settle(context: &Context, slot: &Slot) -> Result<()> {
    let config = &context.app.config;
    let mut tx = context.app.begin(&slot.realm).await?;
    let failures = slot.lock.settle(&mut tx, slot.outcome, config.lockout_duration).await?;
    let locks_now = slot.outcome == Outcome::Wrong && failures == config.max_login_attempts;
    if let Some(identity) = slot.identity.as_ref().filter(|_| locks_now) {
        // A tenant can give its own account anyone's address. It must not learn from where that person uses central.
        let client = if slot.signpost { &Client::default() } else { &context.client };
        Actor::unnamed("guest", client).did("login.locked").to_account(&identity.home).record(&mut tx).await?;
    }
    tx.commit().await
}

fn has_signpost(context: &Context, login: &PasswordLogin) -> bool {
    context.realm.is_central() && matches!(login.door, Door::Login(_))
}

async fn slots(context: &Context, login: &PasswordLogin) -> Result<Vec<Slot>> {
    let (realm, guards) = match &login.door {
        Door::OneAccount(realm, guard) => (realm, vec![*guard]),
        Door::Login(Some(guard)) => (&context.realm, vec![*guard]),
        Door::Login(None) if context.realm.is_central() => (&context.realm, vec![Guard::Admin, Guard::Web]),
        Door::Login(None) => (&context.realm, vec![Guard::Web]),
    };
    let accounts = match &login.door {
        // The address is a stored one, so no keyboard has had a hand in it.
        Door::OneAccount(_, guard) => {
            let name = login.name.exact();
            vec![in_transaction!(context.app, realm, |tx| accounts::find_by_name(tx, *guard, &name))]
        }
        Door::Login(_) => {
            in_transaction!(context.app, realm, |tx| accounts::find_by_typed_name(tx, &guards, &login.name))
        }
    };
    let mut slots = Vec::new();
    for (guard, account) in guards.iter().zip(accounts) {
        let found = match account {
            // Were it checked on a custom domain, the tenant could use us to test passwords that it had caught.
            Some(account) if account.is_platform() && context.host != Host::Ours => None,
            Some(account) => filled(context, realm, account.key(), login).await?,
            None if *guard == Guard::Web && !realm.is_central() => of_outside_authority(context, login).await?,
            None => None,
        };
        slots.push(found.unwrap_or_else(|| Slot::new(realm, Lock::of_name(*guard, &login.name.key()))));
    }
    if has_signpost(context, login) {
        match signpost(context, login, &guards).await {
            Ok(slot) => slots.extend(slot),
            Err(error) => tracing::warn!(error = error.detail(), "central login cannot look at a tenant's account"),
        }
    }
    Ok(slots)
}

/// The most recently used tenant account with this email.
async fn signpost(context: &Context, login: &PasswordLogin, guards: &[Guard]) -> Result<Option<Slot>> {
    let Some(email) = login.name.as_address() else { return Ok(None) };
    let entries = in_transaction!(context.app, &Realm::Central, |tx| directory::with_email(tx, &email));
    let Some(entry) = entries.iter().find(|entry| !entry.platform && guards.contains(&entry.account.guard)) else {
        return Ok(None);
    };
    let Some(realm) = realms::find_realm(&context.app, entry.tenant_id.into()).await? else { return Ok(None) };
    Ok(filled(context, &realm, entry.account, login).await?.map(|slot| Slot { signpost: true, ..slot }))
}

async fn filled(context: &Context, realm: &Realm, key: AccountKey, login: &PasswordLogin) -> Result<Option<Slot>> {
    let Some(mut found) = in_transaction!(context.app, realm, |tx| credentials::find(tx, key)) else { return Ok(None) };
    let account = Arc::new(found.account.clone());
    if account.authority == Authority::Platform {
        let Some(central) = in_transaction!(context.app, &Realm::Central, |tx| credentials::find(tx, key)) else {
            return Ok(None);
        };
        found = central;
    }
    let identity = Identity { realm: realm.clone(), account, home: Arc::new(found.account) };
    let slot = Slot::new(identity.home_realm(), lock_of(context, login, key, Some(&identity.home)));
    Ok(Some(Slot { hash: found.password_hash, identity: Some(identity), ..slot }))
}

async fn of_outside_authority(context: &Context, login: &PasswordLogin) -> Result<Option<Slot>> {
    for authority in outside_authority::all(&context.app) {
        let Some(user) = authority.find_user(context, &login.name).await? else { continue };
        let key = user.account_key();
        let account = lookup::find_account(&context.app, &context.realm, key).await?;
        let lock = lock_of(context, login, key, account.as_deref());
        return Ok(Some(Slot { outside_user: Some(user), ..Slot::new(&context.realm, lock) }));
    }
    Ok(None)
}

fn lock_of(context: &Context, login: &PasswordLogin, key: AccountKey, home: Option<&Account>) -> Lock {
    match login.device.as_ref().filter(|device| home.is_some_and(|home| device.knows(context, home))) {
        Some(device) => Lock::of_account(key).on_device(device.id()),
        None => Lock::of_account(key),
    }
}

impl Slot {
    fn new(realm: &Realm, lock: Lock) -> Self {
        let outcome = Outcome::NotChecked;
        Self {
            realm: realm.clone(),
            lock,
            identity: None,
            hash: None,
            outside_user: None,
            signpost: false,
            admission: None,
            outcome,
        }
    }
}
