//! Auth0: the export of users as JSON Lines or CSV, the hashes that its support sends, and its import format.

use super::system::{DEFAULTS, Fields, System};
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::{Remark, Row};
use crate::management::import::user_file::survey::Survey;

pub(super) const AUTH0: System = System {
    name: "Auth0",
    marks: &["passwordhash connection", "userid identities", "loginscount email", "custompasswordhash", "tmpisunique"],
    has_other_marks,
    fills: &[
        ("userid", Column::ExternalId),
        ("altid", Column::ExternalId),
        ("id", Column::ExternalId),
        ("multifactor", Column::SecondFactor),
        ("mfafactors", Column::SecondFactor),
    ],
    reads: &[
        ("custompasswordhashalgorithm", Column::PasswordHash),
        ("custompasswordhashhashvalue", Column::PasswordHash),
        ("custompasswordhashsaltvalue", Column::PasswordHash),
    ],
    // `blocked_for` lists the IP addresses that guessed too many passwords.
    harmless: "blockedfor verifyemail",
    read,
    ..DEFAULTS
};

fn has_other_marks(survey: &Survey) -> bool {
    // Such as `auth0|65f0…` or `google-oauth2|1042…`.
    let has_auth0_id = |key| survey.column(key).is_some_and(|surveyed| surveyed.first_text.contains('|'));
    has_auth0_id("userid") || has_auth0_id("id") || survey.has_apostrophes_throughout()
}

fn read(fields: &Fields, row: &mut Row) {
    // Where nobody gave a name, Auth0 stores the address as the name.
    if row.get(Column::Name) == row.get(Column::Email) {
        row.clear(Column::Name);
    }
    let Some(hash) = fields.text("custompasswordhashhashvalue") else { return };
    let describes_itself =
        matches!(fields.text("custompasswordhashalgorithm").as_deref(), Some("bcrypt" | "argon2" | "pbkdf2"));
    if describes_itself && fields.text("custompasswordhashsaltvalue").is_none() {
        row.set(Column::PasswordHash, &hash);
    } else {
        row.remark(Remark::PasswordNotInFile);
    }
}
