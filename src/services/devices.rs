//! An account's signed-in devices, and signing them out.

use schemars::JsonSchema;
use serde::Serialize;

use super::lookup::{self, read};
use super::{Caller, Context, authenticate, rests_on};
use crate::domain::client::describe_user_agent;
use crate::domain::clock::Stamp;
use crate::domain::error::{Error, Result};
use crate::domain::grant::{Grant, Mode, Revoked};
use crate::domain::ids::GrantId;
use crate::domain::proof::Reach;
use crate::domain::word_enum;
use crate::store::grants::{self, Which};

word_enum!(
    /// What a sign-out ends: this grant and the account's other API grants, or this grant alone.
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
    pub id: GrantId,
    pub current: bool,
    pub kind: DeviceKind,
    pub device_id: String,
    /// Browser and system in plain words.
    pub description: String,
    pub ip: Option<String>,
    pub user_agent: String,
    pub remembered: bool,
    pub created_at: Stamp,
    pub last_used_at: Stamp,
}

pub async fn list(caller: &Caller) -> Result<Vec<Device>> {
    let (identity, app, now) = (&caller.identity, &caller.app, caller.app.now());
    // The row's last use can be a tenth of the idle limit behind.
    let idle_before = now - app.config.session_idle * 1.1;
    let stands = |grant: &Grant| {
        grant.epoch == identity.home.epoch
            && (grant.impersonator_id.is_some()
                || !authenticate::owes_second_factor(app, identity, &caller.policy, &grant.proof))
            && (grant.mode == Mode::Token || grant.remember_hash.is_some() || grant.last_used_at > idle_before)
    };
    let mut grants = Vec::new();
    for grant in read!(app, &identity.realm, |tx| grants::of_account(tx, identity.account.key())) {
        if stands(&grant) && rests_on::is_intact(app, &identity.realm, &grant).await? {
            grants.push(grant);
        }
    }
    let devices = grants.into_iter().map(|grant| Device {
        id: grant.id,
        current: grant.id == caller.grant.id,
        kind: match grant.mode {
            _ if grant.impersonator_id.is_some() => DeviceKind::Impersonation,
            Mode::Cookie => DeviceKind::Browser,
            Mode::Token => DeviceKind::App,
        },
        description: describe_user_agent(&grant.user_agent),
        remembered: grant.remember_hash.is_some(),
        created_at: Stamp(grant.created_at),
        last_used_at: Stamp(if grant.id == caller.grant.id { now } else { grant.last_used_at }),
        device_id: grant.device_id,
        ip: grant.ip,
        user_agent: grant.user_agent,
    });
    let mut devices: Vec<_> = devices.collect();
    devices.sort_by_key(|device| !device.current);
    let in_moodle =
        super::moodle::live_sessions(caller, &identity.account).await?.into_iter().map(|(id, used, ip)| Device {
            id: GrantId(id),
            current: false,
            kind: DeviceKind::Moodle,
            device_id: String::new(),
            description: "Moodle session".into(),
            ip,
            user_agent: String::new(),
            remembered: false,
            created_at: Stamp(used),
            last_used_at: Stamp(used),
        });
    Ok(devices.into_iter().chain(in_moodle).collect())
}

pub async fn sign_out(caller: &Caller, what: SignOut) -> Result<()> {
    let (key, impersonating) = (caller.grant.account, caller.impersonator.is_some());
    // With `Tenant` reach it may be the tenant who asks, and a tenant signs nobody out of central.
    if what != SignOut::Alone && caller.reach() == Reach::Full {
        sign_out_of_source(caller).await?;
    }
    let how = if what == SignOut::Alone { Revoked::Alone } else { Revoked::WithHandoffs };
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let mut ended = usize::from(grants::revoke_one(&mut tx, caller.grant.id, how).await?);
    if what == SignOut::BrowserAndApps && !impersonating {
        ended += grants::revoke(&mut tx, key, Which::InMode(Mode::Token)).await?;
    }
    caller
        .actor()
        .did(if impersonating { "impersonation.stopped" } else { "logout" })
        .with("devices", ended)
        .record(&mut tx)
        .await?;
    tx.commit().await
}

/// That ends the caller's own sign-in too, so nothing is left standing if the rest of the sign-out fails.
async fn sign_out_of_source(caller: &Caller) -> Result<()> {
    let Some(source) = caller.grant.linked_source() else { return Ok(()) };
    let Some(realm) = lookup::realm(&caller.app, source.realm).await? else { return Ok(()) };
    let mut tx = caller.app.begin(&realm).await?;
    if grants::revoke_one(&mut tx, source.grant, Revoked::WithHandoffs).await? {
        caller.actor().did("logout").with("devices", 1).record(&mut tx).await?;
    }
    tx.commit().await
}

pub async fn end(caller: &Caller, id: GrantId) -> Result<()> {
    if revoke(caller, Which::Only(id)).await? == 0 { Err(Error::NotFound) } else { Ok(()) }
}

pub async fn end_others(caller: &Caller) -> Result<usize> {
    revoke(caller, Which::AllBut(caller.grant.id)).await
}

async fn revoke(caller: &Caller, which: Which) -> Result<usize> {
    caller.in_person()?;
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let mut ended = 0;
    // The device that asks stays signed in, also when it ends the one that it was handed off from.
    if let Some(source) = caller.grant.linked_source()
        && source.realm == tx.realm()
        && (which == Which::Only(source.grant) || which == Which::AllBut(caller.grant.id))
    {
        ended += usize::from(grants::revoke_one(&mut tx, source.grant, Revoked::Alone).await?);
    }
    ended += grants::revoke(&mut tx, caller.grant.account, which).await?;
    if ended > 0 {
        caller.actor().did("device.signed_out").with("devices", ended).record(&mut tx).await?;
    }
    tx.finish(ended).await
}

/// Ends a grant that its browser is letting go of, whether or not it still passes the checks.
pub async fn abandon(context: &Context, id: GrantId) -> Result<()> {
    read!(context.app, &context.realm, |tx| grants::revoke_one(tx, id, Revoked::WithHandoffs));
    Ok(())
}

/// Ends the sign-in whose place in a browser `new` is taking.
pub async fn replace(old: &Caller, new: &Caller) -> Result<()> {
    // After a second hand-off from the same source, what came from the first can go on: it is linked to that source.
    let same_source = old.grant.linked_source().is_some() && old.grant.linked_source() == new.grant.linked_source();
    let how = if same_source { Revoked::Alone } else { Revoked::WithHandoffs };
    read!(old.app, &old.realm, |tx| grants::revoke_one(tx, old.grant.id, how));
    Ok(())
}
