//! Copies an entry of central's audit log into the log of the tenant that it is about.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::audit::Event;
use super::store::audit::{self, AuditEntry};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::realms::{self, Realm, TenantStatus};
use crate::platform::values::ids::TenantId;
use crate::platform::{App, Context, in_transaction};

/// Commits a change that is made in central but is about one tenant, with `event` in the audit logs of both.
/// `asked_in` is the realm to whose host the request came.
pub async fn commit_for_tenant(asked_in: &Context, mut tx: Tx, tenant: TenantId, event: Event<'_>) -> Result<()> {
    let mut entry = event.into_entry(tx.now());
    audit::insert(&mut tx, &entry).await?;
    // The tenant's audit log must not show the IP address or browser of someone who works on central.
    if asked_in.realm.is_central() {
        entry.ip = None;
        entry.user_agent.clear();
    }
    jobs::commit_and_run(&asked_in.app, &Realm::Central, tx, CopyAuditEntry { tenant, entry }).await
}

async fn copy_to_tenant(app: &App, tenant: TenantId, entry: &AuditEntry) -> Result<()> {
    let Some(tenant) = realms::find_tenant(app, tenant).await? else { return Ok(()) };
    match tenant.status {
        TenantStatus::Provisioning => return Err(Error::Unavailable("the tenant is still being set up".into())),
        TenantStatus::Deleting => {}
        TenantStatus::Active | TenantStatus::Suspended => {
            in_transaction!(app, &Realm::from(&tenant), |tx| audit::insert(tx, entry))
        }
    }
    Ok(())
}

/// Puts an entry of central's audit log into the log of the tenant that it is about.
#[derive(Serialize, Deserialize)]
pub struct CopyAuditEntry {
    tenant: TenantId,
    entry: AuditEntry,
}

#[async_trait]
impl Job for CopyAuditEntry {
    const NAME: &'static str = "CopyAuditEntry";

    async fn run(self, context: &Context) -> Result<()> {
        copy_to_tenant(&context.app, self.tenant, &self.entry).await
    }
}
