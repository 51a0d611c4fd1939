//! Clerk: the dashboard's CSV, and the API's list of users.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::system::{DEFAULTS, Fields, System, set_hash};
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::{Remark, Row};
use crate::platform::crypto::foreign::FirebaseConfig;

pub(super) const CLERK: System = System {
    name: "Clerk",
    marks: &["passwordhasher", "verifiedemailaddresses", "primaryemailaddressid"],
    fills: &[("id", Column::ExternalId)],
    reads: &[
        ("verifiedemailaddresses", Column::EmailVerified),
        ("passwordhasher", Column::PasswordHash),
        ("passwordenabled", Column::PasswordHash),
        ("emailaddresses", Column::Email),
        ("primaryemailaddressid", Column::Email),
    ],
    harmless: "externalid unverifiedemailaddresses deleteselfenabled createorganizationenabled \
               backupcodeenabled lockoutexpiresinseconds verificationattemptsremaining",
    read,
    ..DEFAULTS
};

fn read(fields: &Fields, row: &mut Row) {
    let primary_id = fields.value("primaryemailaddressid");
    if let Some(primary) = fields.list("emailaddresses").iter().find(|address| Some(&address["id"]) == primary_id) {
        // `emailAddress` is the spelling of Clerk's JavaScript library.
        let address = primary["email_address"].as_str().or(primary["emailAddress"].as_str());
        row.set(Column::Email, address.unwrap_or_default());
        row.record_verification(primary["verification"]["status"] == "verified");
    }
    if let (Some(verified), Some(email)) = (fields.text("verifiedemailaddresses"), row.get(Column::Email)) {
        let is_listed = verified.split(['|', ',']).any(|address| address.trim().eq_ignore_ascii_case(email));
        row.record_verification(is_listed);
    }

    if fields.text("passwordenabled").as_deref() == Some("true") && row.get(Column::PasswordHash).is_none() {
        row.remark(Remark::PasswordNotInFile);
    }
    let Some(digest) = row.get(Column::PasswordHash) else { return };
    let parts = Vec::from_iter(digest.split('$'));
    let hash = match (fields.text("passwordhasher").as_deref(), parts.as_slice()) {
        // This hash looks like Django's, but its salt is in base 64.
        (Some("pbkdf2_sha256"), [_, iterations, salt, key]) if STANDARD.decode(salt).is_ok() => {
            Ok(format!("$pbkdf2-sha256$i={iterations}${salt}${key}"))
        }
        (Some("scrypt_firebase"), [hash, salt, signer_key, separator, rounds, mem_cost]) => {
            FirebaseConfig::new(signer_key, separator, rounds, mem_cost)
                .and_then(|config| config.stored_hash(salt, hash))
        }
        _ => return,
    };
    set_hash(row, hash);
}
