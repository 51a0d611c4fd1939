//! Supabase: the table `auth.users`, and the admin API's list.

use super::system::{DEFAULTS, Fields, System, set_hash};
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::Row;
use crate::platform::crypto::foreign::FirebaseConfig;

pub(super) const SUPABASE: System = System {
    name: "Supabase",
    marks: &[
        "aud role email",
        "instanceid encryptedpassword",
        "rawusermetadata",
        "encryptedpassword emailconfirmedat banneduntil",
        "encryptedpassword phoneconfirmedat",
    ],
    // Devise also has `encrypted_password` and `confirmed_at`, but seldom without other columns of its own. Taking its
    // file for Supabase's errs on the safe side: `confirmed_at` then verifies nobody.
    has_other_marks: |survey| {
        let of_devise = ["resetpasswordtoken", "remembercreatedat", "signincount", "lockedat"];
        survey.has("encryptedpassword confirmedat phone") && !of_devise.iter().any(|key| survey.has(key))
    },
    fills: &[
        ("rawusermetadatafullname", Column::Name),
        ("rawusermetadataname", Column::Name),
        ("rawusermetadatadisplayname", Column::Name),
        ("rawusermetadatafirstname", Column::FirstName),
        ("rawusermetadatalastname", Column::LastName),
        ("usermetadatafullname", Column::Name),
        ("usermetadataname", Column::Name),
        ("factors", Column::SecondFactor),
    ],
    // `role` is PostgreSQL's. A confirmed phone also sets `confirmed_at`. People can write their own metadata.
    harmless: "role confirmedat confirmationtoken confirmationsentat emailchangeconfirmstatus \
               rawusermetadataemailverified usermetadataemailverified",
    read,
    ..DEFAULTS
};

/// Someone who came from Firebase has `$fbscrypt$v=1,n=14,r=8,p=1,ss=separator,sk=signer key$salt$hash`.
fn read(_: &Fields, row: &mut Row) {
    let parts = Vec::from_iter(row.get(Column::PasswordHash).unwrap_or_default().split('$'));
    let ["", "fbscrypt", parameters, salt, hash] = parts[..] else { return };
    let value = |name: &str| parameters.split(',').find_map(|pair| pair.strip_prefix(name)).unwrap_or_default();
    let config = FirebaseConfig::new(value("sk="), value("ss="), value("r="), value("n="));
    let hash = config.and_then(|config| config.stored_hash(salt, hash));
    set_hash(row, hash);
}
