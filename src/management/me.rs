//! What a signed-in account is told about itself.

use schemars::JsonSchema;
use serde::Serialize;

use crate::accounts::Guard;
use crate::accounts::memberships::{self, Membership};
use crate::platform::config::catalogue::OWNER;
use crate::platform::error::Result;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::ids::{AccountId, TenantId};
use crate::sessions::Caller;

/// The signed-in account and its current tenant.
#[derive(Serialize, JsonSchema)]
pub struct Me<'a> {
    pub user: SignedInUser<'a>,
    #[serde(rename = "currentTenant")]
    current_tenant: Option<CurrentTenant<'a>>,
    /// Present while a central admin acts as this user.
    #[serde(skip_serializing_if = "Option::is_none")]
    impersonation: Option<Impersonation<'a>>,
}

#[derive(Serialize, JsonSchema)]
pub struct SignedInUser<'a> {
    id: AccountId,
    name: &'a str,
    email: &'a str,
    avatar: Option<&'a str>,
    /// Whether the account is a central admin.
    is_platform_admin: bool,
    guard: Guard,
    email_verified: bool,
    two_factor_enabled: bool,
    roles: &'a [String],
    permissions: Vec<&'a str>,
    /// The tenants that the account belongs to. A sign-in that is confined to one tenant sees only that tenant.
    tenants: Vec<TenantOfUser>,
}

#[derive(Serialize, JsonSchema)]
struct CurrentTenant<'a> {
    id: TenantId,
    name: &'a str,
    slug: &'a str,
}

#[derive(Serialize, JsonSchema)]
struct TenantOfUser {
    id: TenantId,
    name: String,
    slug: String,
    url: String,
    /// The account's main role in this tenant: `owner` if it has that role, or else its first role. For a tenant admin
    /// it is `admin`.
    user_role: Option<String>,
    has_active_subscription: bool,
    has_billing_details: bool,
    /// When the tenant's billing details were first saved.
    onboarding_completed_at: Option<Timestamp>,
}

#[derive(Serialize, JsonSchema)]
struct Impersonation<'a> {
    admin_id: AccountId,
    admin_name: &'a str,
    admin_email: &'a str,
    expires_at: Timestamp,
}

pub async fn describe(caller: &Caller) -> Result<Me<'_>> {
    let account = &caller.identity.account;
    let home = &caller.identity.home;
    let memberships = if account.is_platform() && !caller.is_confined() {
        memberships::all(&caller.app, account.id).await?
    } else if let Some(tenant) = caller.identity.realm.tenant() {
        let roles = if account.guard == Guard::Admin { vec!["admin".into()] } else { account.roles.clone() };
        vec![Membership { tenant: tenant.clone(), roles }]
    } else {
        Vec::new()
    };
    let tenants = memberships.into_iter().map(|membership| {
        let user_role = if membership.is_owner() { Some(OWNER.into()) } else { membership.roles.into_iter().next() };
        let tenant = membership.tenant;
        TenantOfUser {
            id: tenant.id,
            name: tenant.name.to_string(),
            slug: tenant.slug.to_string(),
            url: caller.app.config.site.subdomain_origin(&tenant.slug),
            user_role,
            has_active_subscription: tenant.has_active_subscription(),
            has_billing_details: tenant.has_billing_details,
            onboarding_completed_at: tenant.onboarding_completed_at.map(Timestamp),
        }
    });
    Ok(Me {
        user: SignedInUser {
            id: account.id,
            name: &home.name,
            email: &home.email,
            avatar: home.avatar.as_deref(),
            is_platform_admin: account.is_central_admin(),
            guard: account.guard,
            email_verified: home.email_verified,
            two_factor_enabled: home.has_two_factor,
            roles: &account.roles,
            permissions: caller.permissions(),
            tenants: tenants.collect(),
        },
        current_tenant: caller.realm.tenant().map(|tenant| CurrentTenant {
            id: tenant.id,
            name: &tenant.name,
            slug: &tenant.slug,
        }),
        impersonation: caller.impersonator.as_ref().map(|admin| Impersonation {
            admin_id: admin.id,
            admin_name: &admin.name,
            admin_email: &admin.email,
            expires_at: Timestamp(caller.sign_in.expires_at),
        }),
    })
}
