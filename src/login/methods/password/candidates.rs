//! Checks a password against each account that a typed name could mean, under each one's lock.
//!
//! A login has one candidate for each guard that it tries, whether or not an account exists there. A candidate without
//! an account locks and costs time like any other, so a refusal does not reveal which accounts exist.

use std::sync::Arc;

use super::known_device::KnownDevice;
use crate::accounts::outside_authority::{self, OutsideUser};
use crate::accounts::store::lockouts::{Lock, Outcome, Reservation};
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
    pub scope: AccountScope,
    pub device: Option<KnownDevice>,
}

/// Which accounts a password is tried against.
pub enum AccountScope {
    /// The accounts of the host's realm on this guard. With `None`, central tries `admin` and then `web`, and a tenant
    /// tries `web`.
    Login(Option<Guard>),
    /// One account, which may live in another realm than the host's.
    OneAccount(Realm, Guard),
}

/// An account that the typed name could mean, or a stand-in where there is no such account.
struct Candidate {
    /// The realm in which failures are counted.
    realm: Realm,
    lock: Lock,
    identity: Option<Identity>,
    hash: Option<String>,
    /// An outside authority checks this person's password. There is then no `identity` and no `hash`.
    outside_user: Option<Box<dyn OutsideUser>>,
    /// A tenant's account, tried on central only to tell its holder where to sign in. Its lock never decides which
    /// refusal is given.
    redirect_only: bool,
    /// Whether the lock allowed this attempt. `None` until the candidate is tried.
    reservation: Option<Reservation>,
    outcome: Outcome,
}

/// Returns the account whose password was given, and records the attempt on the lock of each candidate tried.
pub async fn prove(context: &Context, login: &PasswordLogin) -> Result<Identity> {
    let mut candidates = find_candidates(context, login).await?;
    let matched = try_each(context, login, &mut candidates).await;
    for (index, candidate) in candidates.iter().enumerate() {
        if candidate.reservation == Some(Reservation::Reserved) {
            record_attempt(context, candidate).await?;
        } else if candidate.identity.is_none() && matches!(matched, Ok(Some((winner, _))) if winner < index) {
            // An admin's successful login also clears the failures of a later candidate that has no account.
            in_transaction!(context.app, &candidate.realm, |tx| candidate.lock.lift(tx));
        }
    }
    let Some((index, verdict)) = matched? else {
        let deciding = candidates.iter().rfind(|candidate| !candidate.redirect_only);
        let locked = deciding.is_some_and(|candidate| candidate.reservation == Some(Reservation::Locked));
        return Err(if locked { Error::AccountLocked } else { Error::InvalidCredentials });
    };
    let candidate = candidates.swap_remove(index);
    if let Some(user) = &candidate.outside_user {
        return user.save_account(context).await;
    }
    let identity = candidate.identity.ok_or(Error::InvalidCredentials)?;
    if verdict == Verdict::RightButOutdated
        && let Some(old) = candidate.hash
    {
        // If the hashing queue is full, a later login replaces the outdated hash.
        if let Ok(new) = context.app.hash_password(&login.password).await {
            in_transaction!(context.app, &candidate.realm, |tx| credentials::rehash(
                tx,
                identity.home.key(),
                &old,
                &new
            ));
        }
    }
    Ok(identity)
}

/// Tries the candidates in order, and returns the index and verdict of the first that matches.
///
/// Candidates before the match count a failure. Otherwise whoever controls a later candidate could guess the passwords
/// of the earlier ones without ever locking them.
async fn try_each(
    context: &Context,
    login: &PasswordLogin,
    candidates: &mut [Candidate],
) -> Result<Option<(usize, Verdict)>> {
    let app = &context.app;
    let mut matched = None;
    let mut hashes_done = 0;
    for (index, candidate) in candidates.iter_mut().enumerate() {
        let reservation = in_transaction!(app, &candidate.realm, |tx| candidate
            .lock
            .reserve_attempt(tx, app.config.max_login_attempts));
        candidate.reservation = Some(reservation);
        match reservation {
            Reservation::Busy if !candidate.redirect_only => return Err(Error::TooManyRequests(1)),
            Reservation::Reserved if candidate.hash.is_some() || candidate.outside_user.is_some() => {
                let verdict = match &candidate.outside_user {
                    Some(user) => user.verify_password(context, &login.password).await?,
                    None => app.verify_password(&login.password, candidate.hash.as_deref()).await?,
                };
                hashes_done += 1;
                candidate.outcome = if verdict == Verdict::Wrong { Outcome::Wrong } else { Outcome::Right };
                if candidate.outcome == Outcome::Right {
                    matched = Some((index, verdict));
                    break;
                }
            }
            _ => {}
        }
    }
    if matched.is_none() {
        // Add dummy hashes, so that a refusal costs the same whichever accounts exist.
        let unlocked = candidates
            .iter()
            .filter(|candidate| !candidate.redirect_only && candidate.reservation == Some(Reservation::Reserved))
            .count();
        for _ in hashes_done..unlocked + usize::from(tries_tenant_account(context, login)) {
            app.verify_password(&login.password, None).await?;
        }
    }
    // If the matching account has a confirmed address, earlier candidates with the same mailbox count no failure:
    // whoever holds the mailbox could reset their passwords anyway.
    let winner = matched.map(|(index, _)| &candidates[index]).filter(|candidate| !candidate.redirect_only);
    if let Some(winner) =
        winner.and_then(|candidate| candidate.identity.clone()).filter(|winner| winner.home.email_verified)
    {
        for candidate in candidates.iter_mut().filter(|candidate| candidate.outcome == Outcome::Wrong) {
            if candidate.identity.as_ref().is_some_and(|other| other.home.email.is_same_mailbox(&winner.home.email)) {
                candidate.outcome = Outcome::NotChecked;
            }
        }
        return Ok(matched);
    }
    for candidate in candidates.iter_mut() {
        if candidate.outcome == Outcome::NotChecked {
            candidate.outcome = Outcome::Wrong;
        }
    }
    Ok(matched)
}

/// Records the outcome on the candidate's lock, and writes to the audit log if that locks an account.
async fn record_attempt(context: &Context, candidate: &Candidate) -> Result<()> {
    let config = &context.app.config;
    let mut tx = context.app.begin(&candidate.realm).await?;
    let failures = candidate.lock.record_outcome(&mut tx, candidate.outcome, config.lockout_duration).await?;
    let locks_now = candidate.outcome == Outcome::Wrong && failures == config.max_login_attempts;
    if locks_now && let Some(identity) = &candidate.identity {
        // A tenant can give its own account anyone's address. It must not learn from where that person uses central.
        let client = if candidate.redirect_only { &Client::default() } else { &context.client };
        Actor::unnamed("guest", client).did("login.locked").to_account(&identity.home).record(&mut tx).await?;
    }
    tx.commit().await
}

/// Whether this is a login on central, which also tries a tenant's account in order to redirect its holder.
fn tries_tenant_account(context: &Context, login: &PasswordLogin) -> bool {
    context.realm.is_central() && matches!(login.scope, AccountScope::Login(_))
}

async fn find_candidates(context: &Context, login: &PasswordLogin) -> Result<Vec<Candidate>> {
    let (realm, guards) = match &login.scope {
        AccountScope::OneAccount(realm, guard) => (realm, vec![*guard]),
        AccountScope::Login(Some(guard)) => (&context.realm, vec![*guard]),
        AccountScope::Login(None) if context.realm.is_central() => (&context.realm, vec![Guard::Admin, Guard::Web]),
        AccountScope::Login(None) => (&context.realm, vec![Guard::Web]),
    };
    let accounts = match &login.scope {
        // The address is a stored one, so no keyboard has had a hand in it.
        AccountScope::OneAccount(_, guard) => {
            // The address is a stored one, not a typed one, so other spellings need not be tried.
            let name = login.name.exact();
            vec![in_transaction!(context.app, realm, |tx| accounts::find_by_name(tx, *guard, &name))]
        }
        AccountScope::Login(_) => {
            in_transaction!(context.app, realm, |tx| accounts::find_by_typed_name(tx, &guards, &login.name))
        }
    };
    let mut candidates = Vec::new();
    for (guard, account) in guards.iter().zip(accounts) {
        let candidate = match account {
            // A platform account's password is never checked on a custom domain. Otherwise the tenant could test
            // passwords that it had captured.
            Some(account) if account.is_platform() && context.host != Host::Ours => None,
            Some(account) => account_candidate(context, realm, account.key(), login).await?,
            None if *guard == Guard::Web && !realm.is_central() => outside_candidate(context, login).await?,
            None => None,
        };
        candidates.push(candidate.unwrap_or_else(|| Candidate::new(realm, Lock::of_name(*guard, &login.name.key()))));
    }
    if tries_tenant_account(context, login) {
        match redirect_candidate(context, login, &guards).await {
            Ok(candidate) => candidates.extend(candidate),
            Err(error) => tracing::warn!(error = error.detail(), "central login cannot look at a tenant's account"),
        }
    }
    Ok(candidates)
}

/// The candidate for the most recently used tenant account with the typed address.
async fn redirect_candidate(context: &Context, login: &PasswordLogin, guards: &[Guard]) -> Result<Option<Candidate>> {
    let Some(email) = login.name.as_address() else { return Ok(None) };
    let entries = in_transaction!(context.app, &Realm::Central, |tx| directory::with_email(tx, &email));
    let Some(entry) = entries.iter().find(|entry| !entry.platform && guards.contains(&entry.account.guard)) else {
        return Ok(None);
    };
    let Some(realm) = realms::find_realm(&context.app, entry.tenant_id.into()).await? else { return Ok(None) };
    Ok(account_candidate(context, &realm, entry.account, login)
        .await?
        .map(|candidate| Candidate { redirect_only: true, ..candidate }))
}

/// The candidate for a stored account. A platform account's password and lock are those on central.
async fn account_candidate(
    context: &Context,
    realm: &Realm,
    key: AccountKey,
    login: &PasswordLogin,
) -> Result<Option<Candidate>> {
    let Some(mut stored) = in_transaction!(context.app, realm, |tx| credentials::find(tx, key)) else {
        return Ok(None);
    };
    let account = Arc::new(stored.account.clone());
    if account.authority == Authority::Platform {
        let Some(central) = in_transaction!(context.app, &Realm::Central, |tx| credentials::find(tx, key)) else {
            return Ok(None);
        };
        stored = central;
    }
    let identity = Identity { realm: realm.clone(), account, home: Arc::new(stored.account) };
    let candidate = Candidate::new(identity.home_realm(), lock_of(context, login, key, Some(&identity.home)));
    Ok(Some(Candidate { hash: stored.password_hash, identity: Some(identity), ..candidate }))
}

async fn outside_candidate(context: &Context, login: &PasswordLogin) -> Result<Option<Candidate>> {
    for authority in outside_authority::all(&context.app) {
        let Some(user) = authority.find_user(context, &login.name).await? else { continue };
        let key = user.account_key();
        let account = lookup::find_account(&context.app, &context.realm, key).await?;
        let lock = lock_of(context, login, key, account.as_deref());
        return Ok(Some(Candidate { outside_user: Some(user), ..Candidate::new(&context.realm, lock) }));
    }
    Ok(None)
}

/// The account's lock, or the browser's own lock if it has signed in to the account before.
fn lock_of(context: &Context, login: &PasswordLogin, key: AccountKey, home: Option<&Account>) -> Lock {
    match login.device.as_ref().filter(|device| home.is_some_and(|home| device.knows(context, home))) {
        Some(device) => Lock::of_account(key).on_device(device.id()),
        None => Lock::of_account(key),
    }
}

impl Candidate {
    fn new(realm: &Realm, lock: Lock) -> Self {
        let outcome = Outcome::NotChecked;
        Self {
            realm: realm.clone(),
            lock,
            identity: None,
            hash: None,
            outside_user: None,
            redirect_only: false,
            reservation: None,
            outcome,
        }
    }
}
