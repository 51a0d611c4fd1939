//! A tenant's own settings: its name, logo and colour, who may sign up, and whether a second factor is required.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::rename::RenameTenant;
use crate::access::permissions::SETTINGS_MANAGE;
use crate::access::{Need, Staff};
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::{Error, Result};
use crate::platform::jobs;
use crate::platform::values::email::Email;
use crate::platform::values::text::Name;
use crate::platform::values::validation::{All, Field, optional};
use crate::tenants::settings::{Settings, SignUp};
use crate::tenants::store::policy;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Settings")]
pub struct SettingsView {
    pub name: Name,
    #[serde(flatten)]
    pub settings: Settings,
}

/// Changes to a tenant's settings. A field that is left out keeps its value.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SettingsChange {
    pub name: Option<String>,
    /// The logo's address, which starts with `https://`. An empty string clears it.
    pub logo_url: Option<String>,
    /// The tenant's colour, such as `#0a7d55`. An empty string clears it.
    pub color: Option<String>,
    pub sign_up: Option<SignUp>,
    /// The email domains whose addresses may sign up when sign-up is limited to domains. At most 100.
    pub sign_up_domains: Option<Vec<String>>,
    pub require_two_factor: Option<bool>,
}

pub fn show(staff: &Staff) -> Result<SettingsView> {
    staff.require(Need::Permission(SETTINGS_MANAGE))?;
    Ok(SettingsView { name: staff.tenant.name.clone(), settings: staff.policy.settings.clone() })
}

fn parse_logo(text: &str) -> Result<String, String> {
    let url = url::Url::parse(text.trim()).ok().filter(|url| url.scheme() == "https" && url.as_str().len() <= 2000);
    url.map(String::from).ok_or("The logo's address starts with https:// and has at most 2,000 characters.".into())
}

fn parse_color(text: &str) -> Result<String, String> {
    let digits = text.trim().trim_start_matches('#');
    if digits.len() != 6 || hex::decode(digits).is_err() {
        return Err("A colour is # and six hex digits, such as #0a7d55.".into());
    }
    Ok(format!("#{}", digits.to_lowercase()))
}

fn parse_domains(domains: &[String]) -> Result<Vec<String>, String> {
    let parse = |domain: &String| {
        let address = Email::parse(&format!("a@{}", domain.trim().trim_start_matches('@'))).ok();
        address
            .map(|address| address.domain().to_owned())
            .ok_or(format!("“{domain}” is not a domain such as example.com."))
    };
    if domains.len() > 100 { Err("List at most 100 domains.".into()) } else { domains.iter().map(parse).collect() }
}

pub async fn update(staff: &Staff, change: &SettingsChange) -> Result<SettingsView> {
    let (name, logo_url, color, domains) = (
        change.name.as_deref().map(Name::parse).transpose().field("name"),
        change.logo_url.as_deref().map(|url| optional(Some(url), parse_logo)).transpose().field("logo_url"),
        change.color.as_deref().map(|color| optional(Some(color), parse_color)).transpose().field("color"),
        change.sign_up_domains.as_deref().map(parse_domains).transpose().field("sign_up_domains"),
    )
        .all()?;
    let (staff, mut tx) = staff.begin_change(Need::Permission(SETTINGS_MANAGE)).await?;
    let before = &staff.policy.settings;
    let name = name.unwrap_or(staff.tenant.name.clone());
    let after = Settings {
        logo_url: logo_url.unwrap_or(before.logo_url.clone()),
        color: color.unwrap_or(before.color.clone()),
        sign_up: change.sign_up.unwrap_or(before.sign_up),
        sign_up_domains: domains.unwrap_or(before.sign_up_domains.clone()),
        require_two_factor: change.require_two_factor.unwrap_or(before.require_two_factor),
    };
    if after.sign_up == SignUp::Domains && after.sign_up_domains.is_empty() {
        return Err(Error::invalid("sign_up_domains", "Name at least one domain."));
    }
    if after.sign_up != SignUp::Off
        && (after.sign_up, &after.sign_up_domains) != (before.sign_up, &before.sign_up_domains)
    {
        // Everyone who signs up gets the default role, so letting them in amounts to giving that role.
        staff.may_give_role(DEFAULT_ROLE)?;
    }
    let cannot_set_up_second_factor =
        staff.account.as_ref().is_some_and(|account| account.is_platform() && !account.email_verified);
    if after.require_two_factor && !before.require_two_factor && cannot_set_up_second_factor {
        return Err(Error::invalid(
            "require_two_factor",
            "Confirm your email address first, or you could not set up your own second factor.",
        ));
    }

    policy::save_settings(&mut tx, &after).await?;
    let event = staff.actor.did("settings.updated").change("name", &staff.tenant.name, &name).change(
        "logo_url",
        &before.logo_url,
        &after.logo_url,
    );
    let event = event.change("color", &before.color, &after.color).change("sign_up", &before.sign_up, &after.sign_up);
    let event = event.change("sign_up_domains", &before.sign_up_domains, &after.sign_up_domains);
    event.change("require_two_factor", &before.require_two_factor, &after.require_two_factor).record(&mut tx).await?;
    if name == staff.tenant.name {
        tx.commit().await?;
    } else {
        jobs::commit_and_run(
            &staff.app,
            &staff.realm,
            tx,
            RenameTenant { from: staff.tenant.name.clone(), to: name.clone() },
        )
        .await?;
    }
    Ok(SettingsView { name, settings: after })
}
