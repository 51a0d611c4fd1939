//! Managing accounts: a tenant's users, admins, and platform accounts.

pub mod admins;
pub mod platform_accounts;
pub mod user_changes;
pub mod users;
