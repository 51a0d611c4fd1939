//! Who may call the routes of the management API.

use crate::access::Need;
use crate::web::route::{Access, ApiGroup, Hosts, api};

pub(super) fn holders_of(permission: &'static str) -> ApiGroup {
    api(Hosts::Tenant, Access::Staff(Need::Permission(permission)))
}

pub(super) fn central_admins() -> ApiGroup {
    api(Hosts::Central, Access::CentralAdmin)
}
