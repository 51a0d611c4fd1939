//! Use cases that need several other modules: how operators, admins and owners manage tenants and people, and how
//! people join.
//!
//! Pages, the API and the command line all call the functions in this module.

pub mod doctor;
pub mod first_admin;
pub mod impersonation;
pub mod import;
pub mod invitations;
mod letters;
pub mod logs;
pub mod me;
pub mod overview;
pub mod people;
pub mod profile;
pub mod sign_up;
pub mod signing_keys;
mod social_sign_up;
pub mod tenants;

use self::import::listing::SyncImported;
use self::invitations::undelivered::MarkUndelivered;
use self::sign_up::SendSignUpLink;
use self::social_sign_up::NewAccounts;
use self::tenants::provisioning::{Provision, RemoveTenant};
use self::tenants::rename::RenameTenant;
use crate::login::methods::social::account::SocialSignUp;
use crate::platform::jobs;
use crate::platform::mail::delivery::UndeliveredMailListener;
use crate::platform::registry::Registry;

/// Registers this module's jobs, and its implementations of the traits through which lower modules call it.
pub fn register(registry: &mut Registry) {
    jobs::register::<Provision>(registry);
    jobs::register::<RemoveTenant>(registry);
    jobs::register::<RenameTenant>(registry);
    jobs::register::<SendSignUpLink>(registry);
    jobs::register::<SyncImported>(registry);
    registry.add::<Box<dyn SocialSignUp>>(Box::new(NewAccounts));
    registry.add::<Box<dyn UndeliveredMailListener>>(Box::new(MarkUndelivered));
}
