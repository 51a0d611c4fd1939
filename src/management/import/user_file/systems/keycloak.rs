//! Keycloak: a realm's export, its separate files of users, and the admin API's list.

use serde_json::Value;

use super::system::{DEFAULTS, Fields, System, set_hash};
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::record::text_of;
use crate::management::import::user_file::row::{Remark, Row, Skip};

pub(super) const KEYCLOAK: System = System {
    name: "Keycloak",
    marks: &[
        "realmroles",
        "requiredactions",
        "credentials enabled",
        "createdtimestamp enabled",
        "serviceaccountclientid",
        "serviceaccountclientlink",
    ],
    fills: &[("totp", Column::SecondFactor), ("bruteforcestatusdisabled", Column::Suspended)],
    reads: &[
        ("credentials", Column::PasswordHash),
        ("federationlink", Column::PasswordHash),
        ("requiredactions", Column::MustChangePassword),
        ("serviceaccountclientid", Column::NotAPerson),
        ("serviceaccountclientlink", Column::NotAPerson),
    ],
    harmless: "attributesdisabledreason attributeskcemailpending disableablecredentialtypes \
               bruteforcestatusnumfailures bruteforcestatuslastfailure bruteforcestatuslastipfailure",
    read,
    ..DEFAULTS
};

fn read(fields: &Fields, row: &mut Row) {
    if fields.value("serviceaccountclientid").or(fields.value("serviceaccountclientlink")).is_some() {
        row.leave_out(Skip::NotAPerson);
    }
    for action in fields.list("requiredactions").iter() {
        match action.as_str() {
            Some("UPDATE_PASSWORD") => row.must_change_password = true,
            Some("VERIFY_EMAIL") => row.record_verification(false),
            _ => {}
        }
    }
    let credentials = fields.list("credentials");
    let of_type = |kinds: &[&str]| credentials.iter().find(|one| kinds.iter().any(|kind| one["type"] == *kind));
    if of_type(&["otp", "totp", "hotp", "webauthn"]).is_some() {
        row.remark(Remark::HadSecondFactor);
    }
    // Former passwords have the type `password-history`.
    match of_type(&["password"]) {
        Some(password) => {
            row.must_change_password |= password["temporary"] == true;
            set_hash(row, as_phc_string(password));
        }
        None if fields.value("federationlink").is_some() => row.remark(Remark::PasswordNotInFile),
        None => {}
    }
}

/// Converts a password credential to a hash string that we can check. Its secret and its parameters are JSON inside two
/// strings. Before Keycloak 8 they were fields of the credential.
fn as_phc_string(credential: &Value) -> Result<String, String> {
    let inner = |key: &str| credential[key].as_str().and_then(|text| serde_json::from_str::<Value>(text).ok());
    let secret = inner("secretData");
    let data = inner("credentialData");
    let (key, salt, data) = match (&secret, &data) {
        (Some(secret), Some(data)) => (&secret["value"], &secret["salt"], data),
        _ => (&credential["hashedSaltedValue"], &credential["salt"], credential),
    };
    let Some(key) = key.as_str() else {
        return Err("This credential has no hash. A password in the clear is never imported.".into());
    };
    let salt = salt.as_str().unwrap_or_default().trim_end_matches('=');
    let iterations = text_of(&data["hashIterations"]).unwrap_or_default();
    let parameter = |name: &str| data["additionalParameters"][name][0].as_str().unwrap_or_default();
    match data["algorithm"].as_str().unwrap_or_default() {
        name @ ("pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512") => {
            Ok(format!("${name}$i={iterations}${salt}${}", key.trim_end_matches('=')))
        }
        "argon2" => Ok(format!(
            "$argon2{}$v={}$m={},t={iterations},p={}${salt}${}",
            parameter("type"),
            if parameter("version") == "1.0" { 16 } else { 19 },
            parameter("memory"),
            parameter("parallelism"),
            key.trim_end_matches('=')
        )),
        // bcrypt comes from an extension of Keycloak, which stores a complete bcrypt string.
        "bcrypt" => Ok(key.into()),
        _ => Err("Of Keycloak's hashes, PBKDF2, Argon2 and bcrypt can be checked, and this is none of them.".into()),
    }
}
