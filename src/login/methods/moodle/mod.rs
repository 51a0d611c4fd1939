//! Moodle as the authority for a tenant's people: it holds their passwords, and decides whether they may sign in.

mod authority;
pub mod linking;
mod password_reset;
mod reader;
mod site;
mod store;

use self::authority::MoodleAuthority;
use self::password_reset::PointToMoodle;
use self::site::MoodleCaches;
use crate::accounts::outside_authority::OutsideAuthority;
use crate::platform::jobs;
use crate::platform::key_rotation::SealedColumn;
use crate::platform::registry::Registry;

/// Registers Moodle as an outside authority, with its caches, its job and its encrypted column.
pub fn register(registry: &mut Registry) {
    registry.add::<Box<dyn OutsideAuthority>>(Box::new(MoodleAuthority));
    registry.caches.add::<MoodleCaches>();
    jobs::register::<PointToMoodle>(registry);
    registry.add(SealedColumn::new("moodle_links", "secrets", "realm", |_| vec![site::PURPOSE.into()]));
}
