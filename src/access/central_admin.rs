//! Proof that a request comes from a central admin.

use std::ops::Deref;

use crate::accounts::store::{accounts, directory};
use crate::events::Actor;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Reason, Result};
use crate::platform::realms::Realm;
use crate::platform::{App, Context};
use crate::sessions::{Caller, authenticate};

/// A central admin, or the operator at the command line.
#[derive(Clone)]
pub struct CentralAdmin {
    context: Context,
    pub actor: Actor,
    /// `None` for the operator.
    pub caller: Option<Caller>,
}

impl CentralAdmin {
    pub fn operator(app: &App) -> Self {
        let context = Context::unattended(app, Realm::Central);
        Self { actor: Actor::unnamed("operator", &context.client), context, caller: None }
    }

    /// Refuses anyone but a central admin. Reads `admins.tenant_id` and the registry of tenant admins from the
    /// database, so that a stale cache cannot let a tenant admin through.
    pub async fn verify(caller: &Caller) -> Result<Self> {
        let account = &caller.identity.account;
        if !account.is_central_admin() {
            return Err(Error::forbidden("Only central admins can do this."));
        }
        let context = caller.within(Realm::Central);
        let mut tx = context.begin().await?;
        let has_no_tenant = accounts::find(&mut tx, account.key()).await?.is_some_and(|row| row.tenant_id.is_none());
        let is_tenant_admin = directory::tenant_of_admin(&mut tx, account.id).await?.is_some();
        tx.commit().await?;
        if !has_no_tenant || is_tenant_admin {
            return Err(Error::SignedOut(Reason::TenantAdmin));
        }
        Ok(Self { context, actor: caller.actor(), caller: Some(caller.clone()) })
    }

    /// Refuses an admin who has been signed out or removed since the request began.
    pub async fn check_again(&self) -> Result<()> {
        if let Some(caller) = &self.caller {
            authenticate::recheck(self, &Realm::Central, caller.sign_in.id).await?;
        }
        Ok(())
    }

    /// Begins a write in central. The request's body may have been slow to arrive, so the admin is checked again first.
    pub async fn begin_write(&self) -> Result<Tx> {
        self.check_again().await?;
        self.begin().await
    }
}

impl Deref for CentralAdmin {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}
