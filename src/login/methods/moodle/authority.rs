//! Plugs Moodle in as an outside authority.

use std::sync::Arc;

use async_trait::async_trait;
use time::Duration;

use super::password_reset::PointToMoodle;
use super::reader::MoodleUser;
use super::site::{Site, derived_id, site};
use super::store;
use crate::accounts::outside_authority::{OutsideAuthority, OutsideLink, OutsideSession, OutsideUser};
use crate::accounts::{Account, AccountKey, Authority, Identity};
use crate::platform::crypto::password::Verdict;
use crate::platform::database::Database;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::email::Email;
use crate::platform::values::password::Password;
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::slug::Slug;
use crate::platform::{App, Context, jobs, realms};

/// Moodle's default session timeout.
const SESSION_TIMEOUT: Duration = Duration::hours(8);

pub struct MoodleAuthority;

/// The linked site, and the account's id there. An account whose site has been unlinked counts as inactive.
async fn site_and_id(context: &Context, account: &Account) -> Result<(Arc<Site>, i64)> {
    site(&context.app, &context.realm).await?.zip(account.outside_id).ok_or(Error::AccountInactive)
}

#[async_trait]
impl OutsideAuthority for MoodleAuthority {
    fn kind(&self) -> Authority {
        Authority::Moodle
    }

    async fn link(&self, context: &Context) -> Result<Option<OutsideLink>> {
        let site = site(&context.app, &context.realm).await?;
        Ok(site.map(|site| OutsideLink {
            web_address: site.link.site_url.clone(),
            password_reset_url: site.password_reset_url(),
        }))
    }

    async fn find_user(&self, context: &Context, name: &SignInName) -> Result<Option<Box<dyn OutsideUser>>> {
        let Some(site) = site(&context.app, &context.realm).await? else { return Ok(None) };
        let mut found = site.reader.find(&name.exact()).await?;
        if found.is_none() && name.key() != name.exact() {
            found = site.reader.find(&name.key()).await?;
        }
        let Some(user) = found else { return Ok(None) };
        Ok(Some(Box::new(UserOfSite { site, user })))
    }

    /// Asks Moodle whether the person may still sign in, unless it said yes within `MOODLE_STATUS_TTL`.
    async fn ensure_in_good_standing(&self, context: &Context, account: &Account) -> Result<()> {
        let (site, moodle_id) = site_and_id(context, account).await?;
        if site.was_lately_in_good_standing(&context.app, moodle_id) {
            return Ok(());
        }
        let standing = match site.reader.user(moodle_id).await? {
            Some(user) => user.ensure_active(),
            None => Err(Error::AccountInactive),
        };
        site.apply_standing(context, account.key(), moodle_id, standing).await
    }

    async fn verify_password(&self, context: &Context, account: &Account, password: &Password) -> Result<Verdict> {
        let (site, moodle_id) = site_and_id(context, account).await?;
        let user = site.reader.user(moodle_id).await?.ok_or(Error::AccountInactive)?;
        site.verify(context, &user, password).await
    }

    /// The person's live sessions in Moodle. The list is empty while Moodle does not answer.
    async fn sessions(&self, context: &Context, account: &Account) -> Result<Vec<OutsideSession>> {
        let Some((site, moodle_id)) = site(&context.app, &context.realm).await?.zip(account.outside_id) else {
            return Ok(Vec::new());
        };
        let sessions = site.reader.sessions(moodle_id).await.unwrap_or_else(|error| {
            tracing::warn!(error = error.detail(), "cannot list sessions");
            Vec::new()
        });
        let mut live = Vec::new();
        for session in sessions {
            if let Ok(last_used_at) = Time::from_unix_timestamp(session.timemodified)
                && context.app.now() - last_used_at < SESSION_TIMEOUT
            {
                live.push(OutsideSession {
                    id: derived_id(&[session.sid.as_bytes()]),
                    last_used_at,
                    ip: session.lastip,
                });
            }
        }
        Ok(live)
    }

    /// Queues a job of its own, so that retries while Moodle is down do not count against the address's mail limit.
    async fn explain_password_reset(&self, context: &Context, email: &Email) -> Result<()> {
        jobs::commit_for_later(&context.app, context.begin().await?, &PointToMoodle(email.clone())).await
    }

    async fn test_links(&self, app: &App, database: &Database) -> Result<Vec<(Slug, Result<(), String>)>> {
        let mut tx = database.maintenance(app.now()).await?;
        let linked = store::linked_realms(&mut tx).await?;
        tx.commit().await?;
        let mut outcomes = Vec::new();
        for realm in linked {
            let Some(realm) = realms::find_realm(app, realm).await? else { continue };
            if let Some((site, tenant)) = site(app, &realm).await?.zip(realm.tenant()) {
                outcomes.push((tenant.slug.clone(), site.reader.test().await));
            }
        }
        Ok(outcomes)
    }
}

struct UserOfSite {
    site: Arc<Site>,
    user: MoodleUser,
}

#[async_trait]
impl OutsideUser for UserOfSite {
    fn account_key(&self) -> AccountKey {
        self.site.key_of(&self.user)
    }

    async fn verify_password(&self, context: &Context, password: &Password) -> Result<Verdict> {
        self.site.verify(context, &self.user, password).await
    }

    async fn save_account(&self, context: &Context) -> Result<Identity> {
        self.site.save_account(context, &self.user).await
    }
}
