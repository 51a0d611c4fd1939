//! The job that updates a tenant's row on central after the tenant has changed its name in its settings.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::platform::Context;
use crate::platform::error::Result;
use crate::platform::jobs::Job;
use crate::platform::realms::{Realm, Tenant};
use crate::platform::values::text::Name;
use crate::tenants::store::tenants;

/// Renames the tenant, but only if it is still called `from`: a later change of name may have been applied first.
#[derive(Serialize, Deserialize)]
pub struct RenameTenant {
    pub from: Name,
    pub to: Name,
}

#[async_trait]
impl Job for RenameTenant {
    const NAME: &'static str = "RenameTenant";

    async fn run(self, context: &Context) -> Result<()> {
        let Some(id) = context.realm.id().tenant() else { return Ok(()) };
        let mut tx = context.app.begin(&Realm::Central).await?;
        if let Some(tenant) = tenants::lock(&mut tx, id).await?.filter(|tenant| tenant.name == self.from) {
            tenants::update(&mut tx, &tenant, &Tenant { name: self.to, ..tenant.clone() }).await?;
        }
        tx.commit().await
    }
}
