//! Company directories: the downloads of their admin consoles, and their APIs' lists. None gives out passwords.

use super::system::{DEFAULTS, Fields, System};
use crate::accounts::AccountStatus;
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::{Row, Skip};

/// The bits of Active Directory's `userAccountControl` for a disabled and for a locked account.
const DISABLED_OR_LOCKED: u32 = 0x2 | 0x10;

pub(super) const GOOGLE_WORKSPACE: System = System {
    name: "Google Workspace",
    marks: &["primaryemail orgunitpath", "primaryemail kind", "primaryemail customerid"],
    has_other_marks: |survey| {
        survey.column("emailaddress").is_some_and(|surveyed| surveyed.name.text.ends_with("[Required]"))
    },
    fills: &[
        ("deletiontime", Column::Deleted),
        ("2svenrolled", Column::SecondFactor),
        ("isenrolledin2sv", Column::SecondFactor),
    ],
    // The download has stars for a password. A unit that is called “Suspended” suspends nobody.
    harmless: "password orgunitpath geminilimitstatus suspensiontime archivaltime",
    ..DEFAULTS
};

pub(super) const ENTRA: System = System {
    name: "Microsoft Entra",
    marks: &["userprincipalname", "useraccountcontrol"],
    fills: &[
        ("mail", Column::Email),
        ("email", Column::Email),
        ("emailaddress", Column::Email),
        ("userprincipalname", Column::Email),
        ("id", Column::ExternalId),
        ("objectid", Column::ExternalId),
        ("blockcredential", Column::Inactive),
        ("accountdisabled", Column::Inactive),
        ("employeeleavedatetime", Column::ActiveUntil),
        ("deleteddatetime", Column::Deleted),
        ("deletiontimestamp", Column::Deleted),
        ("softdeletiontimestamp", Column::Deleted),
        ("isresourceaccount", Column::NotAPerson),
    ],
    // `state` is part of the postal address.
    harmless: "state userstate userstatechangedon externaluserstate externaluserstatechangedatetime \
               signinsessionsvalidfromdatetime refreshtokensvalidfromdatetime validationstatus \
               overallprovisioningstatus ismanagementrestricted",
    reads: &[
        ("recipienttypedetails", Column::NotAPerson),
        ("useraccountcontrol", Column::Inactive),
        ("identities", Column::Email),
    ],
    read: read_entra,
    ..DEFAULTS
};

/// The Entra directory, as the Microsoft 365 console downloads it.
pub(super) const MICROSOFT_365: System = System {
    name: "Microsoft 365",
    marks: &["userprincipalname blockcredential", "userprincipalname licenses"],
    ..ENTRA
};

fn is_made_up_by_microsoft(principal_name: &str) -> bool {
    principal_name.to_lowercase().ends_with(".onmicrosoft.com")
}

fn read_entra(fields: &Fields, row: &mut Row) {
    if matches!(
        fields.text("recipienttypedetails").as_deref(),
        Some("RoomMailbox" | "EquipmentMailbox" | "SharedMailbox")
    ) {
        row.leave_out(Skip::NotAPerson);
    }
    match fields.text("useraccountcontrol").map(|flags| flags.parse::<u32>()) {
        Some(Ok(flags)) if flags & DISABLED_OR_LOCKED != 0 => row.restrict(AccountStatus::Inactive),
        Some(Err(_)) => row.refuse(Column::Inactive, "Expected a number under “userAccountControl”."),
        Some(Ok(_)) | None => {}
    }
    // A customer's account (B2C) has a made-up principal name, and signs in with one of its identities.
    let identities = fields.list("identities");
    let signs_in_as = identities.iter().find(|identity| identity["signInType"] == "emailAddress");
    let has_mailbox = row.get(Column::Email).is_some_and(|email| !is_made_up_by_microsoft(email));
    if !has_mailbox && let Some(address) = signs_in_as.and_then(|identity| identity["issuerAssignedId"].as_str()) {
        row.set(Column::Email, address);
    }
    let Some(email) = row.get(Column::Email).map(str::to_owned) else { return };
    // A guest's principal name, such as `pat_example.com#EXT#@contoso.onmicrosoft.com`, is no mailbox.
    if email.to_uppercase().contains("#EXT#@") {
        row.clear(Column::Email);
    } else if let Some(without_mark) = email.strip_prefix('`') {
        // Some downloads put a backtick before a value, to keep spreadsheets from running it as a formula.
        row.set(Column::Email, without_mark);
    }
}
