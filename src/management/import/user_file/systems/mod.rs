//! The systems whose exports are recognised, and what is particular to each.
//!
//! Columns are named here by their keys: lower-case letters and digits. A column that a system does not list is read as
//! in any other file.

mod auth0;
mod clerk;
mod directories;
mod firebase;
mod frameworks;
mod keycloak;
mod moodle;
mod supabase;
pub mod system;

use self::system::System;
use super::survey::Survey;

/// The first system that fits a file is taken, so those with the least distinctive marks come last.
const SYSTEMS: [&System; 14] = [
    &firebase::FIREBASE,
    &keycloak::KEYCLOAK,
    &clerk::CLERK,
    &supabase::SUPABASE,
    &auth0::AUTH0,
    &directories::MICROSOFT_365,
    &directories::ENTRA,
    &directories::GOOGLE_WORKSPACE,
    &moodle::MOODLE,
    &frameworks::ASPNET,
    &frameworks::WORDPRESS,
    &frameworks::DJANGO,
    &frameworks::DEVISE,
    &frameworks::LARAVEL,
];

pub(super) fn recognize(survey: &Survey) -> Option<&'static System> {
    SYSTEMS
        .into_iter()
        .find(|system| system.marks.iter().any(|keys| survey.has(keys)) || (system.has_other_marks)(survey))
}
