//! The user tables of web frameworks. Applications add columns of their own, which are read as in any file.

use super::system::{DEFAULTS, System};
use crate::accounts::AccountStatus;
use crate::management::import::user_file::columns::Column;

pub(super) const ASPNET: System = System {
    name: "ASP.NET Identity",
    marks: &["securitystamp", "normalizedemail normalizedusername", "lockoutenabled"],
    // `LockoutEnabled` says whether wrong passwords can lock the account, and is true of nearly everyone.
    harmless: "lockoutenabled",
    ..DEFAULTS
};

pub(super) const DEVISE: System = System {
    name: "Devise",
    marks: &[
        "encryptedpassword resetpasswordtoken",
        "encryptedpassword remembercreatedat",
        "encryptedpassword signincount",
        "encryptedpassword confirmationtoken",
        "encryptedpassword confirmedat",
        "encryptedpassword lockedat",
    ],
    fills: &[("expiredat", Column::ActiveUntil)],
    reads: &[("invitationtoken", Column::Inactive)],
    // `unconfirmed_email` is an address to change to, and `uid` is an id at an OmniAuth provider.
    harmless: "unconfirmedemail confirmationtoken confirmationsentat unlocktoken uid allowpasswordchange",
    read: |fields, row| {
        // The token stays until the invitation is accepted, and nobody signs in before that.
        if fields.value("invitationtoken").is_some() {
            row.restrict(AccountStatus::Inactive);
        }
    },
    ..DEFAULTS
};

pub(super) const DJANGO: System = System {
    name: "Django",
    marks: &["issuperuser datejoined", "issuperuser lastlogin", "isstaff isactive", "pk password lastlogin"],
    fills: &[("pk", Column::ExternalId)],
    ..DEFAULTS
};

pub(super) const LARAVEL: System =
    System { name: "Laravel", marks: &["remembertoken password", "emailverifiedat createdat updatedat"], ..DEFAULTS };

pub(super) const WORDPRESS: System = System {
    name: "WordPress",
    marks: &["userpass", "usernicename", "userregistered"],
    fills: &[("spam", Column::Suspended)],
    reads: &[("userstatus", Column::Status)],
    // `user_activation_key` belongs to a password reset, not to activating the account.
    harmless: "useractivationkey",
    not_ours: "roles",
    read: |fields, row| {
        // Multisite marks a spammer with 1, and BuddyPress someone who has not activated with 2.
        if fields.value("userstatus").is_some() && fields.text("userstatus").as_deref() != Some("0") {
            row.restrict(AccountStatus::Suspended);
        }
    },
    ..DEFAULTS
};
