//! When a sign-in needs a second factor.

use super::proof::Proof;
use crate::accounts::{Guard, Identity};
use crate::platform::App;
use crate::tenants::policy::Policy;

/// Whether `proof` lacks a second factor that is needed here. A second factor that was passed but has since been
/// removed from the account does not count.
pub fn owes_second_factor(app: &App, identity: &Identity, policy: &Policy, proof: &Proof) -> bool {
    if identity.home.has_two_factor {
        !proof.passed_second_factor()
    } else {
        second_factor_is_mandatory(app, identity, policy)
    }
}

pub fn second_factor_is_mandatory(app: &App, identity: &Identity, policy: &Policy) -> bool {
    match identity.account.guard {
        Guard::Admin => app.config.require_admin_two_factor,
        Guard::Web => policy.settings.require_two_factor,
    }
}
