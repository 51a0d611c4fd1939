//! An account's signed-in devices, and signing them out.

use schemars::JsonSchema;
use serde::Serialize;

use super::lookup::read;
use super::{Caller, Context, authenticate};
use crate::domain::account::AccountKey;
use crate::domain::client::describe_user_agent;
use crate::domain::clock::Stamp;
use crate::domain::error::{Error, Result};
use crate::domain::grant::{Grant, Mode};
use crate::domain::ids::GrantId;
use crate::domain::word_enum;
use crate::store::grants::{self, Which};

word_enum!(
    /// What a sign-out ends: this grant and the account's other API grants, or this grant alone.
    Scope { All = "all", Device = "device" }
);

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
    let needs_second_factor = authenticate::needs_second_factor(app, identity, &caller.policy);
    // The row's last use can be a tenth of the idle limit behind.
    let idle_before = now - app.config.session_idle * 1.1;
    let stands = |grant: &Grant| {
        grant.epoch == identity.home.epoch
            && (grant.passed_second_factor || !needs_second_factor || grant.impersonator_id.is_some())
            && (grant.mode == Mode::Token || grant.remember_hash.is_some() || grant.last_used_at > idle_before)
    };
    let grants = read!(app, &identity.realm, |tx| grants::of_account(tx, identity.account.key()));
    let devices = grants.into_iter().filter(stands).map(|grant| Device {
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

pub async fn sign_out(caller: &Caller, scope: Scope) -> Result<()> {
    let (key, impersonating) = (caller.grant.account, caller.impersonator.is_some());
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let mut ended = grants::revoke(&mut tx, key, Which::Only(caller.grant.id)).await?;
    if scope == Scope::All && !impersonating {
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

pub async fn end(caller: &Caller, id: GrantId) -> Result<()> {
    if revoke(caller, Which::Only(id)).await? == 0 { Err(Error::NotFound) } else { Ok(()) }
}

pub async fn end_others(caller: &Caller) -> Result<usize> {
    revoke(caller, Which::AllBut(caller.grant.id)).await
}

async fn revoke(caller: &Caller, which: Which) -> Result<usize> {
    caller.in_person()?;
    let mut tx = caller.app.begin(&caller.identity.realm).await?;
    let ended = grants::revoke(&mut tx, caller.grant.account, which).await?;
    if ended > 0 {
        caller.actor().did("device.signed_out").with("devices", ended).record(&mut tx).await?;
    }
    tx.finish(ended).await
}

/// Ends a grant that its browser is letting go of, whether or not it still passes the checks.
pub async fn abandon(context: &Context, id: GrantId) -> Result<()> {
    let mut tx = context.begin().await?;
    let owner: Option<AccountKey> = grants::find(&mut tx, id).await?.map(|grant| grant.account);
    if let Some(owner) = owner {
        grants::revoke(&mut tx, owner, Which::Only(id)).await?;
    }
    tx.commit().await
}
