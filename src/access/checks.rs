//! Checks a signed-in person's permissions.

use super::permissions::Rules;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::sessions::Caller;
use crate::tenants::policy::Policy;

pub fn missing_permission(permission: &str) -> Error {
    Error::forbidden(format!("This needs the permission “{permission}”, which you do not have."))
}

impl Context {
    pub fn rules<'a>(&'a self, policy: &'a Policy) -> Rules<'a> {
        let tenant = self.realm.tenant().map(|tenant| tenant.id);
        Rules { catalogue: &self.app.config.catalogue, tenant, roles: &policy.roles }
    }
}

impl Caller {
    pub fn can(&self, permission: &str) -> bool {
        self.rules(&self.policy).allows(&self.identity.account, permission)
    }

    pub fn permissions(&self) -> Vec<&str> {
        self.rules(&self.policy).codes().filter(|code| self.can(code)).collect()
    }

    pub fn require(&self, permission: &str) -> Result<()> {
        if self.can(permission) { Ok(()) } else { Err(missing_permission(permission)) }
    }
}
