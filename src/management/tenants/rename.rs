//! Carries a tenant's own change of name to its row, which is central.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::platform::Context;
use crate::platform::error::Result;
use crate::platform::jobs::Job;
use crate::platform::realms::{Realm, Tenant};
use crate::platform::values::text::Name;
use crate::tenants::store::tenants;

/// Does nothing if a later change of name came first.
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
