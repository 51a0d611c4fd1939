//! What the layers and the route guard have established about a request and its caller.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use super::path::Path;
use crate::access::{CentralAdmin, Owner, Staff};
use crate::management::logs::Logs;
use crate::management::people::admins::Admins;
use crate::management::tenants;
use crate::management::tenants::domains::Domains;
use crate::platform::error::{Error, Result};
use crate::platform::values::ids::TenantId;
use crate::sessions::Caller;
use crate::web::upload::Upload;
use crate::web::visit::Visit;

/// Makes an extractor of each type that a layer or a guard puts into the request's extensions. If a handler asks for
/// one that its route's guard does not provide, the request fails with an internal error.
macro_rules! from_middleware {
    ($($kind:ty),+) => {$(
        impl<S: Sync> FromRequestParts<S> for $kind {
            type Rejection = Error;

            async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
                let missing = || Error::internal(concat!("no middleware provided a ", stringify!($kind)));
                parts.extensions.get::<Self>().cloned().ok_or_else(missing)
            }
        }
    )+};
}
from_middleware!(Visit, Caller, Owner, CentralAdmin, Staff, Upload);

/// Makes an extractor of each set of use cases that both the central console and a tenant's console have. It acts for
/// the central admin or the staff that the route's guard established.
macro_rules! from_either_console {
    ($($kind:ty),+) => {$(
        impl<S: Sync> FromRequestParts<S> for $kind {
            type Rejection = Error;

            async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
                match parts.extensions.get::<CentralAdmin>() {
                    Some(admin) => Ok(Self::central(admin)),
                    None => Self::of_tenant(&Staff::from_request_parts(parts, state).await?),
                }
            }
        }
    )+};
}
from_either_console!(Admins, Logs);

#[derive(serde::Deserialize, schemars::JsonSchema)]
pub struct OfTenant {
    id: TenantId,
}

/// On a tenant's host, that tenant's domains. On central, those of the tenant whose id is in the path.
impl<S: Send + Sync> FromRequestParts<S> for Domains {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Some(admin) = parts.extensions.get::<CentralAdmin>().cloned() else {
            return Self::of_tenant(&Staff::from_request_parts(parts, state).await?);
        };
        let Path(OfTenant { id }) = Path::from_request_parts(parts, state).await?;
        Ok(Self::central(&admin, tenants::find(&admin, id).await?))
    }
}
