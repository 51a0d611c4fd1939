//! Firebase Authentication: `firebase auth:export` as JSON or CSV, and the Admin SDK's list of users.

use super::system::{DEFAULTS, Fields, System, set_hash};
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::{Remark, Row};

/// "REDACTED" in base 64, which Firebase gives to an account that may not read hashes.
const REDACTED: &str = "UkVEQUNURUQ=";

pub(super) const FIREBASE: System = System {
    name: "Firebase",
    marks: &["localid", "uid providerdata", "uid tokensvalidaftertime"],
    fills: &[
        ("localid", Column::ExternalId),
        ("uid", Column::ExternalId),
        ("mfainfo", Column::SecondFactor),
        ("multifactorenrolledfactors", Column::SecondFactor),
    ],
    reads: &[
        ("passwordhash", Column::PasswordHash),
        ("salt", Column::PasswordHash),
        ("passwordsalt", Column::PasswordHash),
    ],
    harmless: "validsince tokensvalidaftertime",
    read,
    needs_firebase_config: true,
    ..DEFAULTS
};

fn read(fields: &Fields, row: &mut Row) {
    let (Some(hash), Some(config)) = (fields.text("passwordhash"), &fields.settings.firebase) else { return };
    if hash == REDACTED {
        row.remark(Remark::PasswordNotInFile);
        return;
    }
    let salt = fields.text("salt").or_else(|| fields.text("passwordsalt")).unwrap_or_default();
    set_hash(row, config.stored_hash(&salt, &hash));
}
