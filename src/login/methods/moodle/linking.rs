//! Linking a tenant to Moodle. It makes us connect to a host of the caller's choosing, so only central admins may.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::reader::Moodle;
use super::site::{PURPOSE, Secrets};
use super::store::{self, Link};
use crate::access::{CentralAdmin, Need, Staff};
use crate::accounts::copies::ForgetAccounts;
use crate::platform::config::catalogue::{DEFAULT_ROLE, OWNER};
use crate::platform::error::{Error, Result};
use crate::platform::realms::Tenant;
use crate::platform::values::email::fold;
use crate::platform::values::password::Secret;
use crate::platform::values::validation::{All, Field, optional};
use crate::platform::{in_transaction, jobs};

#[derive(Deserialize, JsonSchema)]
pub struct NewMoodleLink {
    /// Of Moodle's database, for an account that needs only SELECT.
    pub url: Secret,
    /// `mdl_` if left out.
    pub prefix: Option<String>,
    /// What Moodle's people get at their first login; `member` if left out.
    pub role: Option<String>,
    /// The values of `$CFG->passwordpeppers`, and `$CFG->passwordsaltmain` for old MD5 hashes.
    pub peppers: Option<Vec<Secret>>,
    /// Where people change their password.
    pub site_url: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct MoodleLink {
    pub prefix: String,
    pub role: String,
    pub site_url: Option<String>,
}

impl From<Link> for MoodleLink {
    fn from(link: Link) -> Self {
        Self { prefix: link.prefix, role: link.role, site_url: link.site_url }
    }
}

pub async fn show(admin: &CentralAdmin, tenant: &Arc<Tenant>) -> Result<Option<MoodleLink>> {
    let staff = admin.in_tenant(tenant).await?;
    Ok(in_transaction!(staff.app, &staff.realm, |tx| store::link(tx)).map(MoodleLink::from))
}

fn parse_site_url(text: &str) -> Result<String, String> {
    let url = url::Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.map(|url| url.as_str().trim_end_matches('/').into())
        .ok_or("Expected an address such as https://moodle.example.com.".into())
}

/// Links the tenant to a Moodle site. Tests the connection first, and changes nothing if that fails.
pub async fn link(admin: &CentralAdmin, tenant: &Arc<Tenant>, new: &NewMoodleLink) -> Result<MoodleLink> {
    let staff = admin.in_tenant(tenant).await?;
    let role = match staff.parse_roles(&[new.role.clone().unwrap_or(DEFAULT_ROLE.into())]).map(|roles| roles.concat()) {
        Ok(role) if role == OWNER => Err("Only a platform account can be an owner.".into()),
        role => role,
    };
    let (role, site_url) =
        (role.field("role"), optional(new.site_url.as_deref(), parse_site_url).field("site_url")).all()?;
    let prefix = new.prefix.as_deref().unwrap_or("mdl_").trim().to_owned();
    let reader = Moodle::new(&new.url, &prefix)?;
    reader.test().await.field("url")?;
    ensure_same_people(&staff, &reader).await?;

    let peppers = new
        .peppers
        .iter()
        .flatten()
        .map(|pepper| pepper.expose().to_owned())
        .filter(|pepper| !pepper.is_empty())
        .collect();
    let secrets = serde_json::to_vec(&Secrets { url: new.url.expose().into(), peppers }).map_err(Error::internal)?;
    let link = Link {
        site: uuid::Uuid::new_v4(),
        secrets: staff.app.keyring.seal(PURPOSE, &secrets)?,
        prefix,
        role,
        site_url,
    };
    let (staff, mut tx) = staff.begin_write(Need::CentralAdmin).await?;
    store::save_link(&mut tx, &link).await?;
    staff.actor.did("moodle.linked").with("role", &link.role).record(&mut tx).await?;
    tx.finish(link.into()).await
}

/// Refuses a database in which most recently seen ids have other addresses. Accounts are linked by Moodle id, so
/// another site's people would take them over.
async fn ensure_same_people(staff: &Staff, reader: &Moodle) -> Result<()> {
    let known = in_transaction!(staff.app, &staff.realm, |tx| store::recent_people(tx));
    let mut strangers = 0;
    for (id, email) in &known {
        strangers += usize::from(reader.user(*id).await?.is_none_or(|user| fold(&user.email) != *email));
    }
    if strangers * 2 > known.len() {
        return Err(Error::invalid(
            "url",
            "This database has other people under the ids that are linked here. To move to another site, unlink first.",
        ));
    }
    Ok(())
}

/// Removes the link and the accounts that came from Moodle, with their roles. Moodle itself is not touched.
pub async fn unlink(admin: &CentralAdmin, tenant: &Arc<Tenant>) -> Result<()> {
    let staff = admin.in_tenant(tenant).await?;
    let (staff, mut tx) = staff.begin_write(Need::CentralAdmin).await?;
    store::link(&mut tx).await?.ok_or_else(|| Error::conflict("This tenant is not linked to Moodle."))?;
    let removed = store::unlink(&mut tx).await?;
    staff.actor.did("moodle.unlinked").with("accounts", removed.len()).record(&mut tx).await?;
    jobs::commit_and_run(&staff.app, &staff.realm, tx, ForgetAccounts(removed)).await
}
