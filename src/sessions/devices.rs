//! An account's signed-in devices, and signing them out.

use schemars::JsonSchema;
use serde::Serialize;

use super::caller::Caller;
use super::proof::Reach;
use super::sign_in::{Mode, Revoked, SignIn};
use super::store::sign_ins::{self, SignInSelection};
use super::{rests_on, second_factor_rule};
use crate::accounts::outside_authority::{self, OutsideSession};
use crate::platform::error::{Error, Result};
use crate::platform::values::client::describe_user_agent;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids::SignInId;
use crate::platform::values::macros::word_enum;
use crate::platform::{Context, in_transaction, realms};

word_enum!(
    /// What a sign-out ends: this sign-in and the account's other API sign-ins, or this sign-in alone.
    Scope { All = "all", Device = "device" }
);

#[derive(Clone, Copy, PartialEq)]
pub enum SignOut {
    /// This sign-in and no other.
    Alone,
    /// Also the sign-ins on other hosts that hand-offs have linked to it.
    Browser,
    /// Also the account's token sign-ins in this realm.
    BrowserAndApps,
}

impl From<Scope> for SignOut {
    fn from(scope: Scope) -> Self {
        match scope {
            Scope::All => Self::BrowserAndApps,
            Scope::Device => Self::Alone,
        }
    }
}

word_enum!(DeviceKind { Browser = "browser", App = "app", Impersonation = "impersonation", Moodle = "moodle" });

#[derive(Serialize, JsonSchema)]
pub struct Device {
    pub id: SignInId,
    pub current: bool,
    pub kind: DeviceKind,
    /// For a session of an outside authority: what that is called.
    #[serde(skip)]
    pub outside_name: Option<&'static str>,
    pub device_id: String,
    /// Browser and system in plain words.
    pub description: String,
    pub ip: Option<String>,
    pub user_agent: String,
    pub remembered: bool,
    pub created_at: Timestamp,
    pub last_used_at: Timestamp,
}

pub async fn list(caller: &Caller) -> Result<Vec<Device>> {
    let identity = &caller.identity;
    let app = &caller.app;
    let now = caller.app.now();
    // The row's last use can be a tenth of the idle limit behind.
    let idle_before = now - app.config.session_idle * 1.1;
    let is_valid = |sign_in: &SignIn| {
        sign_in.epoch == identity.home.epoch
            && (sign_in.impersonator_id.is_some()
                || !second_factor_rule::owes_second_factor(app, identity, &caller.policy, &sign_in.proof))
            && (sign_in.mode == Mode::Token || sign_in.remember_hash.is_some() || sign_in.last_used_at > idle_before)
    };
    let mut sign_ins = Vec::new();
    for sign_in in in_transaction!(app, &identity.realm, |tx| sign_ins::of_account(tx, identity.account.key())) {
        if is_valid(&sign_in) && rests_on::is_intact(app, &identity.realm, &sign_in).await? {
            sign_ins.push(sign_in);
        }
    }
    let devices = sign_ins.into_iter().map(|sign_in| Device {
        id: sign_in.id,
        current: sign_in.id == caller.sign_in.id,
        kind: match sign_in.mode {
            _ if sign_in.impersonator_id.is_some() => DeviceKind::Impersonation,
            Mode::Cookie => DeviceKind::Browser,
            Mode::Token => DeviceKind::App,
        },
        outside_name: None,
        description: describe_user_agent(&sign_in.user_agent),
        remembered: sign_in.remember_hash.is_some(),
        created_at: Timestamp(sign_in.created_at),
        last_used_at: Timestamp(if sign_in.id == caller.sign_in.id { now } else { sign_in.last_used_at }),
        device_id: sign_in.device_id,
        ip: sign_in.ip,
        user_agent: sign_in.user_agent,
    });
    let mut devices: Vec<_> = devices.collect();
    devices.sort_by_key(|device| !device.current);
    devices.extend(outside_sessions(caller).await?);
    Ok(devices)
}

/// The account's sessions in the system that holds its password. They can be listed here, but not ended.
async fn outside_sessions(caller: &Caller) -> Result<Vec<Device>> {
    let account = &caller.identity.account;
    let Some(authority) = outside_authority::of(&caller.app, account)? else { return Ok(Vec::new()) };
    let kind: DeviceKind = account.authority.as_str().parse().map_err(Error::internal)?;
    let outside_name = account.authority.outside_name();
    let as_device = |session: OutsideSession| Device {
        id: SignInId(session.id),
        current: false,
        kind,
        outside_name,
        device_id: String::new(),
        description: format!("{} session", outside_name.unwrap_or_default()),
        ip: session.ip,
        user_agent: String::new(),
        remembered: false,
        created_at: Timestamp(session.last_used_at),
        last_used_at: Timestamp(session.last_used_at),
    };
    Ok(authority.sessions(caller, account).await?.into_iter().map(as_device).collect())
}

pub async fn sign_out(caller: &Caller, what: SignOut) -> Result<()> {
    let key = caller.sign_in.account;
    let impersonating = caller.impersonator.is_some();
    // With `Tenant` reach it may be the tenant who asks, and a tenant signs nobody out of central.
    if what != SignOut::Alone && caller.reach() == Reach::Full {
        sign_out_of_source(caller).await?;
    }
    let how = if what == SignOut::Alone { Revoked::Alone } else { Revoked::WithHandoffs };
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let mut ended = usize::from(sign_ins::revoke_one(&mut tx, caller.sign_in.id, how).await?);
    if what == SignOut::BrowserAndApps && !impersonating {
        ended += sign_ins::revoke(&mut tx, key, SignInSelection::InMode(Mode::Token)).await?;
    }
    caller
        .actor()
        .did(if impersonating { "impersonation.stopped" } else { "logout" })
        .with("devices", ended)
        .record(&mut tx)
        .await?;
    tx.commit().await
}

/// Revokes the sign-in that the caller's was handed off from. This ends the caller's own too, so nothing stays valid if
/// the rest of the sign-out fails.
async fn sign_out_of_source(caller: &Caller) -> Result<()> {
    let Some(source) = caller.sign_in.linked_source() else { return Ok(()) };
    let Some(realm) = realms::find_realm(&caller.app, source.realm).await? else { return Ok(()) };
    let mut tx = caller.app.begin(&realm).await?;
    if sign_ins::revoke_one(&mut tx, source.sign_in, Revoked::WithHandoffs).await? {
        caller.actor().did("logout").with("devices", 1).record(&mut tx).await?;
    }
    tx.commit().await
}

pub async fn end(caller: &Caller, id: SignInId) -> Result<()> {
    if revoke(caller, SignInSelection::Only(id)).await? == 0 { Err(Error::NotFound) } else { Ok(()) }
}

pub async fn end_others(caller: &Caller) -> Result<usize> {
    revoke(caller, SignInSelection::AllBut(caller.sign_in.id)).await
}

async fn revoke(caller: &Caller, which: SignInSelection) -> Result<usize> {
    caller.in_person()?;
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let mut ended = 0;
    // The device that asks stays signed in, also when it ends the one that it was handed off from.
    if let Some(source) = caller.sign_in.linked_source()
        && source.realm == tx.realm()
        && (which == SignInSelection::Only(source.sign_in) || which == SignInSelection::AllBut(caller.sign_in.id))
    {
        ended += usize::from(sign_ins::revoke_one(&mut tx, source.sign_in, Revoked::Alone).await?);
    }
    ended += sign_ins::revoke(&mut tx, caller.sign_in.account, which).await?;
    if ended > 0 {
        caller.actor().did("device.signed_out").with("devices", ended).record(&mut tx).await?;
    }
    tx.finish(ended).await
}

/// Ends a sign-in that its browser is discarding, whether or not it is still valid.
pub async fn abandon(context: &Context, id: SignInId) -> Result<()> {
    in_transaction!(context.app, &context.realm, |tx| sign_ins::revoke_one(tx, id, Revoked::WithHandoffs));
    Ok(())
}

/// Ends the sign-in `old`, which `new` replaces in the same browser.
pub async fn replace(old: &Caller, new: &Caller) -> Result<()> {
    // If both were handed off from the same source, sign-ins handed off from `old` can go on, since they still end with
    // that source.
    let same_source =
        old.sign_in.linked_source().is_some() && old.sign_in.linked_source() == new.sign_in.linked_source();
    let how = if same_source { Revoked::Alone } else { Revoked::WithHandoffs };
    in_transaction!(old.app, &old.realm, |tx| sign_ins::revoke_one(tx, old.sign_in.id, how));
    Ok(())
}
