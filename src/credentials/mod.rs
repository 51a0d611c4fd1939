//! Changing what a person signs in with: their password, second factor and linked providers.
//!
//! Every change begins with [`change::authorize`].

pub mod change;
pub mod claim;
pub mod letters;
pub mod password_change;
pub mod password_reset;
pub mod provider_links;
pub mod second_factor_check;
pub mod totp;
pub mod two_factor;

use self::claim::DropApiKeys;
use self::password_reset::SendResetLinks;
use self::two_factor::EndWhereSecondFactorIsRequired;
use crate::platform::jobs;
use crate::platform::key_rotation::SealedColumn;
use crate::platform::registry::Registry;
use crate::platform::values::ids::AccountId;

/// Registers this module's jobs and encrypted columns.
pub fn register(registry: &mut Registry) {
    jobs::register::<DropApiKeys>(registry);
    jobs::register::<SendResetLinks>(registry);
    jobs::register::<EndWhereSecondFactorIsRequired>(registry);
    for table in ["users", "admins"] {
        for column in ["totp_seed", "totp_pending_seed"] {
            registry.add(SealedColumn::new(table, column, "id", |id| {
                vec![second_factor_check::seed_purpose(AccountId(id))]
            }));
        }
    }
}
